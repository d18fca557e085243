"""Named arrays in one `.npz` file that states its kind and format version. Nothing is unpickled."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.typing import ArrayLike

from asrkit.errors import FileError
from asrkit.formats.atomic import staged


class StoredArrays(dict[str, np.ndarray]):
    """The arrays of one file. Asking for one that it lacks is an error that names the file."""

    def __init__(self, path: Path, arrays: Mapping[str, np.ndarray]) -> None:
        super().__init__(arrays)
        self.path = path

    def __missing__(self, name: str) -> np.ndarray:
        raise FileError(self.path, f"damaged: it has no array `{name}`")


def write_arrays(
    path: Path, kind: str, version: int, arrays: Mapping[str, ArrayLike], *, compress: bool = False
) -> None:
    """Write the arrays; the same arrays give the same bytes."""
    entries = {"format_kind": kind, "format_version": version, **arrays}
    with staged(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in entries.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path, kind: str, version: int) -> StoredArrays:
    """Read a file of this kind, of `version` or older; `format_version` says which."""
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except OSError as error:
        raise FileError(path, error.strerror or f"damaged ({error})") from error
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError, TokenError) as error:
        raise FileError(path, f"damaged, or not an asrkit {kind} file ({error})") from error
    stored = StoredArrays(path, arrays)
    if str(stored.get("format_kind")) != kind:
        raise FileError(path, f"not an asrkit {kind} file")
    check_version(path, int(stored["format_version"]), version)
    return stored


def check_version(path: Path, found: int, newest: int) -> None:
    if found > newest:
        cause = f"written by a newer asrkit (format {found}; this one reads up to {newest}): upgrade asrkit"
        raise FileError(path, cause)
