"""Telling whether files, and asrkit itself, are still what a result was made with."""

import os
import stat
from functools import cache
from pathlib import Path

from asrkit.io.cache import digest

_PACKAGE = Path(__file__).parents[1]

Stamp = tuple[int, ...]


def file_stamp(path: Path) -> Stamp | None:
    """What changes whenever the file does; () if there is none, and None for a pipe or a device.

    Unlike the time of modification, the time of change cannot be set back, as `cp -p` and `tar` would.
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
    """Of asrkit's source, since installs from different commits may have the same version number."""
    return digest(file.read_bytes().replace(b"\r\n", b"\n") for file in sorted(_PACKAGE.rglob("*.py")))
