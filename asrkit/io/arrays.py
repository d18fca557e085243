"""Named arrays in one `.npz` file that states its kind and format version. Nothing is unpickled."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from asrkit.errors import FileError
from asrkit.io.atomic import atomic_path
from asrkit.io.format_version import check_version
from asrkit.io.npy import check_header, read_npy
from asrkit.io.text import check_expansion

_DTYPE_CODES = {float: ("f", "finite numbers"), int: ("iu", "whole numbers"), str: ("U", "text")}


class StoredArrays(dict[str, np.ndarray]):
    """The arrays of one file. Asking for one that it lacks is an error that names the file."""

    def __init__(self, path: Path, arrays: Mapping[str, np.ndarray]) -> None:
        super().__init__(arrays)
        self.path = path

    def __missing__(self, name: str) -> np.ndarray:
        raise FileError(self.path, f"damaged: it has no array `{name}`")

    def checked(self, name: str, kind: type, dimensions: int) -> np.ndarray:
        """The array `name`, checked to have `dimensions` axes and `int`, `str` or finite `float` values."""
        array, (codes, description) = self[name], _DTYPE_CODES[kind]
        if not array.size:  # an empty list is stored as floats
            array = np.empty(array.shape, kind)
        is_valid = array.ndim == dimensions and array.dtype.kind in codes and array.dtype.isnative
        if not is_valid or (kind is float and not np.isfinite(array).all()):
            raise FileError(
                self.path, f"damaged: `{name}` should be {description} in {dimensions} dimension(s)"
            )
        return array


def write_arrays(
    path: Path, kind: str, version: int, arrays: Mapping[str, ArrayLike], *, compress: bool = False
) -> None:
    """Write the arrays; the same arrays give the same bytes."""
    entries = {"format_kind": kind, "format_version": version, **arrays}
    with atomic_path(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in entries.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path, kind: str, version: int) -> StoredArrays:
    """Read a file of this kind, of `version` or older; `format_version` says which."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            check_expansion(path, path.stat().st_size, sum(entry.file_size for entry in entries))
            arrays = {entry.filename.removesuffix(".npy"): _read_entry(archive, entry) for entry in entries}
    except OSError as error:
        raise FileError(path, error.strerror or f"damaged ({error})") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        raise FileError(path, f"damaged, or not an asrkit {kind} file ({error})") from error
    stored = StoredArrays(path, arrays)
    if (stored_kind := str(stored.get("format_kind", ""))) != kind:
        raise FileError(
            path,
            f"not an asrkit {kind} file" + (f"; its kind is `{stored_kind[:40]}`" if stored_kind else ""),
        )
    check_version(path, int(stored.checked("format_version", int, 0)), version)
    return stored


def _read_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    """`zipfile` checks the CRC only at an entry's last byte, so the array must fill the whole entry."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or entry.comment:
        raise ValueError("its list of contents is not as asrkit writes it")
    with archive.open(entry) as stream:
        check_header(stream, entry.file_size)
    with archive.open(entry) as stream:
        return read_npy(stream)
