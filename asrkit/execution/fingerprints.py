"""Fingerprints of files and of asrkit's source, which show whether a stored result is still valid."""

import os
import stat
from functools import cache
from pathlib import Path

from asrkit.io.cache import digest

_PACKAGE = Path(__file__).parents[1]

Stamp = tuple[int, ...]


def file_stamp(path: Path) -> Stamp | None:
    """A value that changes whenever the file does; () if it is missing, and None for a pipe or a device.

    It includes the ctime, because `cp -p` and `tar` can set the mtime back.
    """
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    if not stat.S_ISREG(status.st_mode):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def code_digest() -> str:
    """A digest of asrkit's source, since installs from different commits may have the same version number."""
    return digest(file.read_bytes().replace(b"\r\n", b"\n") for file in sorted(_PACKAGE.rglob("*.py")))
