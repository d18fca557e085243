"""Muting what C libraries print on standard error, while Python's messages still reach it."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_lock = threading.Lock()
_callers = 0


@contextmanager
def muted_c_stderr() -> Iterator[None]:
    """Only glibc lets a program replace its `stderr` stream. Elsewhere this does nothing."""
    _count_caller(1)
    try:
        yield
    finally:
        _count_caller(-1)


def _count_caller(change: int) -> None:
    global _callers
    with _lock:
        _callers += change
        if streams := _streams():
            variable, original, null = streams
            variable.value = null if _callers else original


@cache
def _streams() -> tuple[ctypes.c_void_p, int | None, int] | None:
    """The variable `stderr`, its own stream, and one that discards."""
    try:
        libc = ctypes.CDLL(None)
    except (OSError, TypeError):
        return None
    if not hasattr(libc, "gnu_get_libc_version"):
        return None
    libc.fopen.restype = ctypes.c_void_p
    variable, null = ctypes.c_void_p.in_dll(libc, "stderr"), libc.fopen(os.fsencode(os.devnull), b"we")
    return (variable, variable.value, null) if null else None
