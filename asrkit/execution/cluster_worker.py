"""What runs in the processes of a Dask cluster."""

import os
import pickle
import socket
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from asrkit.errors import AsrkitError
from asrkit.execution.fingerprints import code_digest
from asrkit.execution.relay import run_capturing_logs
from asrkit.version import __version__

_SHARING = "the workers need the same files as this command, under the same paths"


@dataclass(frozen=True)
class WorkerRequirements:
    """How a worker must be like the command's own process."""

    version: str
    folder: Path  # the working directory
    sizes: Mapping[Path, int]
    names: Mapping[Path, Path]  # what to call those of the files that only stand for a folder

    @classmethod
    def of(cls, files: Sequence[Path], marks: Mapping[Path, Path] | None = None) -> "WorkerRequirements":
        names = {mark.absolute(): folder.absolute() for mark, folder in (marks or {}).items()}
        sizes = {own.absolute(): own.stat().st_size for own in (*files, *names) if os.path.isfile(own)}
        return cls(_version(), Path.cwd(), sizes, names)

    def mismatch(self) -> str | None:
        if self.version != _version():
            return (
                f"has asrkit {_version()}, and this command {self.version}; "
                "install the same on both, and start the workers again"
            )
        if not os.path.isdir(self.folder):
            return f"cannot see the working directory {self.folder}; {_SHARING}"
        for path, size in self.sizes.items():
            if not os.path.isfile(path) or path.stat().st_size != size:
                return f"does not share {self.names.get(path, path)}; {_SHARING}"
        return None


class PickledTask:
    """A pickled task. Dask keeps one copy on each worker that needs it, and that is unpickled once."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return PickledTask, (self.content,)

    def __sizeof__(self) -> int:
        return len(self.content)

    @cached_property
    def task(self) -> Callable[[Any], Any]:
        return pickle.loads(self.content)


def run_task(expectation: bytes, parcel: PickledTask, item: bytes) -> bytes:
    """The pickled `TaskResult`. All is bytes to Dask, which would otherwise look for its own objects in it."""
    expected: WorkerRequirements = pickle.loads(expectation)
    # This worker may have joined after the others were checked.
    if fault := expected.mismatch():
        raise AsrkitError(f"a worker on {socket.gethostname()}: {fault}")
    with _setting.of(expected.folder):
        return pickle.dumps(run_capturing_logs(parcel.task, pickle.loads(item)), 5)


class _Setting:
    """The working directory and one BLAS thread. Both belong to the whole process, so they are set while any
    task runs, and a task of a command in another directory waits its turn."""

    def __init__(self) -> None:
        self._free, self._undo = threading.Condition(), ExitStack()
        self._folder: Path | None = None
        self._tasks = 0

    @contextmanager
    def of(self, folder: Path) -> Iterator[None]:
        with self._free:
            self._free.wait_for(lambda: not self._tasks or self._folder == folder)
            if not self._tasks:
                self._undo.enter_context(chdir(folder))
                self._undo.enter_context(threadpool_limits(1))
            self._folder, self._tasks = folder, self._tasks + 1
        try:
            yield
        finally:
            with self._free:
                self._tasks -= 1
                if not self._tasks:
                    self._free.notify_all()
                    self._undo.close()


_setting = _Setting()


def _version() -> str:
    return f"{__version__} (code {code_digest()[:8]})"
