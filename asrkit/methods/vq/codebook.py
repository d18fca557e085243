"""Vector quantisation: each frame is replaced by the index of its nearest codeword.

The codes of utterances are stored as Kaldi writes integer vectors: `ID 17 17 3 ...` on each line.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.features.distances import (
    are_autocorrelations,
    error_weights,
    euclidean_factors,
    normalized_autocorrelations,
)
from asrkit.features.extract import feature_width
from asrkit.features.settings import FeatureSettings, pack_settings, unpack_settings
from asrkit.formats.kaldi_table import index_entries, read_entries
from asrkit.io.arrays import StoredArrays, read_arrays, write_arrays

DISTORTIONS = ("euclidean", "itakura")
_KIND, _VERSION = "codebook", 1
# Pairs of a frame and a word that are compared at once: few enough to stay in the processor's cache.
_BLOCK_PAIRS = 1 << 17
_CODE = re.compile("[0-9]{1,9}")


@dataclass(frozen=True, eq=False)
class Codebook:
    """`euclidean` distortion is the squared distance. `itakura` needs features of the kind `autocorrelation`.

    A model with several codebooks gives each its own columns of the features, and its own `prefix` in a file.
    """

    codewords: np.ndarray  # (size, D) float32
    distortion: str = "euclidean"

    def __len__(self) -> int:
        return len(self.codewords)

    @property
    def bits(self) -> int:
        """The length of one code."""
        return (len(self) - 1).bit_length()

    def encode(self, features: np.ndarray) -> np.ndarray:
        """(frames,) int32 codes of (frames, D) features."""
        return self.nearest(as_points(features, self.distortion))[0]

    def decode(self, codes: np.ndarray) -> np.ndarray:
        return self.codewords[codes]

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (frames,) code of each row of `as_points`, and its distortion."""
        codes, least = np.empty(len(points), np.int32), np.empty(len(points))
        left, right = self.factors(points)
        size = max(64, _BLOCK_PAIRS // len(self))
        for first in range(0, len(points), size):
            block = slice(first, first + size)
            costs = left[block] @ right.T
            codes[block] = costs.argmin(axis=1)
            least[block] = costs[np.arange(len(costs)), codes[block]]
        return codes, np.log(np.maximum(least, 1)) if self.distortion == "itakura" else np.maximum(least, 0)

    def factors(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows for `as_points` and for the words, whose inner products rise with the distortion."""
        if self.distortion == "itakura":
            return points, self._error_weights
        return euclidean_factors(points, self.codewords)

    def arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        """For `write_arrays`."""
        return {f"{prefix}words": self.codewords, f"{prefix}distortion": np.array(self.distortion)}

    @classmethod
    def of_arrays(cls, stored: StoredArrays, prefix: str = "") -> "Codebook":
        words, distortion = stored[f"{prefix}words"], str(stored[f"{prefix}distortion"])
        if distortion not in DISTORTIONS:
            raise FileError(stored.path, f"the distortion `{distortion}` is not one that this asrkit knows")
        is_table = words.ndim == 2 and words.size and words.dtype == np.float32 and np.isfinite(words).all()
        if not is_table or (distortion == "itakura" and not are_autocorrelations(words)):
            raise FileError(stored.path, "damaged: its code words are not a table of features")
        return cls(words, distortion)

    @cached_property
    def _error_weights(self) -> np.ndarray:
        return error_weights(self.codewords)


def as_points(features: np.ndarray, distortion: str) -> np.ndarray:
    """(frames, D) float64: what a distortion needs of each frame, worked out once for many comparisons."""
    return normalized_autocorrelations(features) if distortion == "itakura" else features.astype(np.float64)


def write_codebook(path: Path, codebook: Codebook, settings: FeatureSettings | None) -> None:
    write_arrays(path, _KIND, _VERSION, {**codebook.arrays(), "features": np.array(pack_settings(settings))})


def read_codebook(path: Path) -> tuple[Codebook, FeatureSettings | None]:
    """The codebook, and the settings of its features if they are known."""
    stored = read_arrays(path, _KIND, _VERSION)
    codebook, settings = Codebook.of_arrays(stored), unpack_settings(str(stored["features"]), path)
    if settings and feature_width(settings) != codebook.codewords.shape[1]:
        raise FileError(path, "damaged: its code words are not of its feature settings")
    return codebook, settings


def format_codes(name: str, codes: np.ndarray) -> str:
    return " ".join([name, *map(str, codes.tolist())]) + "\n"


def read_codes(path: Path, size: int) -> dict[str, np.ndarray]:
    """The (frames,) codes of each id, all below `size`."""
    table, faults = index_entries(read_entries(path), path)
    if faults or not table:
        raise faults[0] if faults else FileError(path, "holds no codes")
    for line, name, codes in table.values():
        if not codes:
            raise FileError(path, f"`{name[:40]}` has no codes; expected `ID 17 17 3 ...`", line)
        for code in codes.split():
            if not _CODE.fullmatch(code) or int(code) >= size:
                raise FileError(path, f"`{code}` is not one of the codebook's codes, 0 to {size - 1}", line)
    return {name: np.array(entry.value.split(), np.int32) for name, entry in table.items()}
