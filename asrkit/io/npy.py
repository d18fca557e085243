"""One array in NumPy's `.npy` format. The header is checked against the file's size before it is used."""

import math
import os
import threading
from pathlib import Path
from tokenize import TokenError
from types import SimpleNamespace
from typing import IO

import numpy as np

from asrkit.errors import FileError
from asrkit.io.atomic import atomic_path

_MAX_EMPTY_AXIS = 1 << 20
# NumPy parses a header with `ast`, which in Python 3.11 raises SystemError if two threads are in it at once.
_PARSING = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_PARSING.acquire, after_in_parent=_PARSING.release, after_in_child=_PARSING.release
    )


def map_npy(path: Path) -> np.ndarray:
    """The array, memory-mapped. It is copy-on-write, as kernels would be compiled again for a read-only one."""
    try:
        with path.open("rb") as stream:
            check_header(stream, os.fstat(stream.fileno()).st_size)
        with _PARSING:
            return np.asarray(np.lib.format.open_memmap(path, "c"))
    except OSError as error:
        raise FileError(path, error.strerror or str(error)) from error
    except ValueError as error:
        raise FileError(path, f"damaged, or not a NumPy array ({error})") from error


def read_npy(stream: IO[bytes]) -> np.ndarray:
    """The array at the stream's position, which is trusted or has passed `check_header`."""
    with _PARSING:
        return np.lib.format.read_array(stream, allow_pickle=False)


def check_header(stream: IO[bytes], size: int) -> None:
    """Raise ValueError unless the header at the stream's position describes exactly the rest of `size` bytes."""
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0
        if formats.read_magic(stream) == (1, 0)
        else formats.read_array_header_2_0
    )
    try:
        with _PARSING:
            shape, _, dtype = read_header(stream)
    except (TypeError, IndexError, SyntaxError, TokenError, RecursionError, MemoryError) as error:
        raise ValueError("its header cannot be parsed") from error
    if dtype.hasobject:
        raise ValueError("it holds Python objects, which are never unpickled")
    remaining = size - stream.tell()
    max_axis = remaining or _MAX_EMPTY_AXIS
    if (
        math.prod(shape) * dtype.itemsize != remaining
        or not dtype.itemsize
        or not all(0 <= n <= max_axis for n in shape)
    ):
        raise ValueError(f"its header claims {shape} of {dtype}, and {remaining} bytes follow")


def write_npy(path: Path, array: np.ndarray) -> None:
    with atomic_path(path) as draft, draft.open("wb") as stream:
        # Given a real file, NumPy writes through C, and does not notice when the last block finds the disk full.
        np.save(SimpleNamespace(write=stream.write), array, allow_pickle=False)
