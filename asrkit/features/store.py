"""Features on disk, in any of the formats that `asrkit features` writes."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from asrkit.errors import AsrkitError, FileError
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings
from asrkit.formats.ark import read_ark, read_scp
from asrkit.formats.htk import HtkFeatures, read_htk, write_htk
from asrkit.io.npy import map_npy, write_npy

ARCHIVE = Path("feats.ark")
_HTK_SUFFIXES = (".htk", ".mfc", ".mfcc", ".plp", ".fbk", ".fbank")
SUFFIXES = (".ark", ".scp", ".npy", *_HTK_SUFFIXES)

Report = Callable[[AsrkitError], None]


def read_features(path: Path, report: Report | None = None) -> Iterator[tuple[str, np.ndarray]]:
    """Each id and its (frames, D) float32 features, from an ark, scp, npy or HTK file, or from a folder.

    A folder stands for its `feats.ark` or `feats.scp`, or else for its npy and HTK files at any depth.
    With `report`, a damaged file in a folder is reported and skipped.
    """
    if path.is_dir():
        yield from _read_folder(path, report)
    elif path.suffix.lower() == ".ark":
        yield from read_ark(path)
    elif path.suffix.lower() == ".scp":
        yield from read_scp(path)
    else:
        yield path.stem, _read_file(path)


def feature_files(path: Path) -> Iterator[Path]:
    """The files of features in a folder, at any depth, or else the file itself."""
    files = path.rglob("[!.]*") if path.is_dir() else [path]
    return (file for file in files if file.suffix.lower() in SUFFIXES)


def feature_file(folder: Path, name: str, suffix: str) -> Path | None:
    """Where an id's features go; None for an id that would leave the folder, or share a file with another."""
    relative = Path(f"{name}.{suffix}")
    is_plain = (
        not relative.anchor and ".." not in relative.parts and relative.as_posix() == f"{name}.{suffix}"
    )
    return folder / relative if is_plain else None


def write_features(
    path: Path, features: np.ndarray, settings: FeatureSettings, compress: bool = False
) -> None:
    """Write one utterance as `.npy` or as `.htk`; only the latter can be compressed."""
    if path.suffix == ".htk":
        write_htk(path, HtkFeatures(features, settings.frame_period, _htk_kind(settings)), compress)
    else:
        write_npy(path, features)


def _read_folder(folder: Path, report: Report | None) -> Iterator[tuple[str, np.ndarray]]:
    for table in (folder / ARCHIVE, folder / ARCHIVE.with_suffix(".scp")):
        if table.is_file():
            yield from read_features(table)
            return
    files: dict[str, Path] = {}
    for file in sorted(feature_files(folder)):
        if file.suffix.lower() not in (".ark", ".scp"):
            name = file.relative_to(folder).with_suffix("").as_posix()
            if files.setdefault(name, file) != file:
                raise FileError(file, f"it has the same id as {files[name]}")
    if not files:
        raise FileError(folder, "holds no features")
    for name, file in sorted(files.items()):
        try:
            yield name, _read_file(file)
        except FileError as error:
            if not report:
                raise
            report(error)


def _read_file(path: Path) -> np.ndarray:
    if path.suffix.lower() != ".npy":
        return read_htk(path).values
    stored = map_npy(path)
    if stored.ndim != 2 or stored.dtype.kind not in "fiu":
        raise FileError(path, f"expected (frames, dimensions) numbers, not {stored.shape} of {stored.dtype}")
    return np.array(stored, np.float32)


def _htk_kind(settings: FeatureSettings) -> str:
    """HTK's name for the features; USER where it has none, as for spliced or variance-normalised ones."""
    kind = FEATURE_KINDS[settings.kind]
    if settings.splice or settings.normalize == "mean_variance":
        return "USER"
    level = ("E" if settings.energy else "0") if kind.has_c0 else ""
    return "_".join([kind.htk, *level, *"DAT"[: settings.deltas], *"Z" * (settings.normalize == "mean")])
