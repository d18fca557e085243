"""Locks that keep two runs from writing in one folder. The system drops them when their process dies."""

import errno
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from asrkit.errors import FileError
from asrkit.io.atomic import write_error

LOCK_FILE = ".asrkit-lock"

# The thread that holds each folder. A POSIX lock belongs to the whole process, so it cannot tell threads apart.
_holders: dict[Path, int] = {}


@contextmanager
def locked_folder(folder: Path, name: Path | None = None) -> Iterator[None]:
    """Hold the folder, or fail at once if another run does. Errors call it `name`, if that is given.

    A missing folder is made, and removed again if it stays empty. The holding thread may lock it again.
    """
    name, target, thread = name or folder, folder.resolve(), threading.get_ident()
    if _holders.get(target) == thread:
        yield
        return
    if str(folder) == "-" or target.is_file():
        raise FileError(name, "is not a folder; name a folder to write into")
    if _holders.setdefault(target, thread) != thread:
        raise _in_use(name)
    existed = target.exists()
    try:
        descriptor = _acquire(target / LOCK_FILE, name)
        try:
            yield
        finally:
            _release(target / LOCK_FILE, descriptor)
            if not existed:
                with suppress(OSError):
                    target.rmdir()
    finally:
        del _holders[target]


def try_lock(descriptor: int) -> bool:
    """Lock a file that was just opened, until it is closed. False if another process holds it.

    On a file system without locks this succeeds, as refusing would make that file system unusable.
    """
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike flock, this is not inherited by forked workers, which may outlive a killed parent.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _acquire(path: Path, name: Path) -> int:
    while True:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise write_error(name, error) from error
        if not try_lock(descriptor):
            os.close(descriptor)
            raise _in_use(name)
        # The last holder may have removed the file between our opening and our locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _release(path: Path, descriptor: int) -> None:
    # Windows removes only a file that nobody has open. Elsewhere it must go while it is still locked.
    steps: list[Callable[[], None]] = [path.unlink, lambda: os.close(descriptor)]
    for step in reversed(steps) if sys.platform == "win32" else steps:
        with suppress(OSError):
            step()


def _in_use(folder: Path) -> FileError:
    return FileError(folder, "is in use by another run of asrkit; wait for that one, or name another folder")
