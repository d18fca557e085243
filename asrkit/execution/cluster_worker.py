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

_SHARED_FILES_HINT = "the workers need the same files as this command, under the same paths"


@dataclass(frozen=True)
class WorkerRequirements:
    """What a worker must have in common with the client process: the code, the working directory and the files."""

    version: str
    folder: Path  # the working directory
    sizes: Mapping[Path, int]
    names: Mapping[Path, Path]  # for each marker file, the folder that a message names in its place

    @classmethod
    def of(cls, files: Sequence[Path], markers: Mapping[Path, Path] | None = None) -> "WorkerRequirements":
        names = {marker.absolute(): folder.absolute() for marker, folder in (markers or {}).items()}
        sizes = {file.absolute(): file.stat().st_size for file in (*files, *names) if os.path.isfile(file)}
        return cls(_version(), Path.cwd(), sizes, names)

    def mismatch(self) -> str | None:
        if self.version != _version():
            return (
                f"has asrkit {_version()}, and this command {self.version}; "
                "install the same on both, and start the workers again"
            )
        if not os.path.isdir(self.folder):
            return f"cannot see the working directory {self.folder}; {_SHARED_FILES_HINT}"
        for path, size in self.sizes.items():
            if not os.path.isfile(path) or path.stat().st_size != size:
                return f"does not share {self.names.get(path, path)}; {_SHARED_FILES_HINT}"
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


def run_task(pickled_requirements: bytes, pickled_task: PickledTask, item: bytes) -> bytes:
    """Return the pickled `TaskResult`. Dask is given only bytes, or it would search the arguments for futures."""
    requirements: WorkerRequirements = pickle.loads(pickled_requirements)
    # This worker may have joined after the others were checked.
    if mismatch := requirements.mismatch():
        raise AsrkitError(f"a worker on {socket.gethostname()}: {mismatch}")
    with _environment.of(requirements.folder):
        return pickle.dumps(run_capturing_logs(pickled_task.task, pickle.loads(item)), 5)


class _TaskEnvironment:
    """Sets the working directory and limits BLAS to one thread while any task runs.

    Both settings are process-wide, so a task that needs another directory waits until the others end.
    """

    def __init__(self) -> None:
        self._idle, self._undo = threading.Condition(), ExitStack()
        self._folder: Path | None = None
        self._tasks = 0

    @contextmanager
    def of(self, folder: Path) -> Iterator[None]:
        with self._idle:
            self._idle.wait_for(lambda: not self._tasks or self._folder == folder)
            if not self._tasks:
                self._undo.enter_context(chdir(folder))
                self._undo.enter_context(threadpool_limits(1))
            self._folder, self._tasks = folder, self._tasks + 1
        try:
            yield
        finally:
            with self._idle:
                self._tasks -= 1
                if not self._tasks:
                    self._idle.notify_all()
                    self._undo.close()


_environment = _TaskEnvironment()


def _version() -> str:
    return f"{__version__} (code {code_digest()[:8]})"
