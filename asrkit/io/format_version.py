"""The check of a stored file's format version. A file from a newer release is refused."""

from pathlib import Path

from asrkit.errors import FileError


def check_version(path: Path, found: int, newest: int) -> None:
    if found > newest:
        cause = f"written by a newer asrkit (format {found}; this one reads up to {newest}): upgrade asrkit"
        raise FileError(path, cause)
    if found < 1:
        raise FileError(path, f"damaged: there is no format {found}")
