"""Atomic writes: an output is written to a hidden draft and then renamed, so it is never left incomplete."""

import errno
import os
import re
import shutil
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import TextIO

from asrkit.errors import FileError

# A draft's name holds the machine's id, the writer's process id and a random number.
_DRAFT = re.compile(r"\.([0-9a-f]{8})-(\d{1,9})-[0-9a-f]{8}\.part(\.[^.]*)?")
_MAX_NAME_BYTES = 255
_DISK_FULL_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DiskFull(FileError):
    """Other errors on one output let a batch continue, but this one ends it."""


def write_error(path: Path, error: OSError) -> FileError:
    error_class = DiskFull if error.errno in _DISK_FULL_ERRNOS else FileError
    return error_class(path, f"cannot be written: {error.strerror or error}")


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path` for a file or folder, and rename it to `path` on success.

    A folder replaces only an empty folder. Devices and pipes, such as /dev/null, are written directly.
    """
    if is_stream(path):
        yield path
        return
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary_path(target.parent, target.suffix) as draft:
            yield draft
            os.replace(draft, target)
    except OSError as error:
        if isinstance(error, BrokenPipeError):
            raise
        raise write_error(path, error) from error


def is_stream(path: Path) -> bool:
    return path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def temporary_path(folder: Path, suffix: str = "") -> Iterator[Path]:
    """Yield a hidden path, which is removed afterwards. If the process is killed, the next write here removes it."""
    _remove_stale_drafts_once(folder)
    draft = folder / f".{_machine_id()}-{os.getpid()}-{os.urandom(4).hex()}.part{suffix}"
    try:
        yield draft
    finally:
        _remove(draft)


def resume_path(output: Path, suffix: str) -> Path:
    """The path for an interrupted run's state: inside `output` if that is a folder, or else beside it."""
    target = output.resolve()
    name = os.fsencode(f".{target.name}{suffix}")
    sibling = target.parent / (
        os.fsdecode(name) if len(name) <= _MAX_NAME_BYTES else f".{zlib.crc32(name):08x}{suffix}"
    )
    # The output folder may have been created after the interrupted run began.
    return target / suffix if target.is_dir() and not os.path.exists(sibling) else sibling


def remove_stale_drafts(folder: Path, others: bool = False) -> None:
    """Remove the drafts of this machine's processes that have died. With `others`, other machines' too."""
    with suppress(OSError):
        for match in filter(None, map(_DRAFT.fullmatch, os.listdir(folder))):
            if _has_died(int(match[2])) if match[1] == _machine_id() else others:
                _remove(folder / match[0])


_remove_stale_drafts_once = lru_cache(maxsize=256)(remove_stale_drafts)


def _remove(draft: Path) -> None:
    if os.path.isdir(draft):
        shutil.rmtree(draft, ignore_errors=True)
    elif os.path.exists(draft):
        draft.unlink(missing_ok=True)


@cache
def _machine_id() -> str:
    """An id for the space in which process ids are unique. Containers may share a host name but not that space."""
    name = os.uname().nodename if hasattr(os, "uname") else os.environ.get("COMPUTERNAME", "")
    with suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _has_died(pid: int) -> bool:
    if os.name != "posix":  # on Windows, signal 0 does more than test for the process
        return False
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    # An orphan stays listed until it is reaped, which in a container may be never.
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")
    return False


@contextmanager
def text_output(path: Path | None) -> Iterator[TextIO]:
    """A UTF-8 stream to `path`, or to standard output where that is None or `-`."""
    if path is None or str(path) == "-":
        yield sys.stdout
        return
    if path.is_dir():
        raise FileError(path, "is a folder; name a file to write")
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as stream:
        yield stream


def write_text(path: Path, text: str) -> None:
    with text_output(path) as stream:
        stream.write(text)


def refuse_other_kind(path: Path, read: Callable[[Path], object]) -> None:
    """Allow an existing file to be overwritten only if `read` accepts it as a file of the same kind."""
    try:
        read(path)
    except FileError as error:
        raise FileError(path, f"exists and would be lost; name another file ({error.cause})") from error
