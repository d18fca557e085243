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
# The pairs of a frame and a codeword that are compared at once are few enough to stay in the processor's cache.
_BLOCK_PAIRS = 1 << 17
_CODE = re.compile("[0-9]{1,9}")


@dataclass(frozen=True, eq=False)
class Codebook:
    """`euclidean` distortion is the squared distance. `itakura` needs features of the kind `autocorrelation`.

    A model with several codebooks gives each a separate stream of feature columns, and a `prefix` in its
    file.
    """

    codewords: np.ndarray  # (size, D) float32
    distortion: str = "euclidean"

    def __len__(self) -> int:
        return len(self.codewords)

    @property
    def bits(self) -> int:
        """The number of bits in one code."""
        return (len(self) - 1).bit_length()

    def encode(self, features: np.ndarray) -> np.ndarray:
        """The (frames,) int32 codes of (frames, D) features."""
        return self.nearest(as_points(features, self.distortion))[0]

    def decode(self, codes: np.ndarray) -> np.ndarray:
        return self.codewords[codes]

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (frames,) code of each row of `as_points`, and its distortion."""
        codes, min_costs = np.empty(len(points), np.int32), np.empty(len(points))
        left, right = self.factors(points)
        size = max(64, _BLOCK_PAIRS // len(self))
        for first in range(0, len(points), size):
            block = slice(first, first + size)
            costs = left[block] @ right.T
            codes[block] = costs.argmin(axis=1)
            min_costs[block] = costs[np.arange(len(costs)), codes[block]]
        return codes, np.log(np.maximum(min_costs, 1)) if self.distortion == "itakura" else np.maximum(
            min_costs, 0
        )

    def factors(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows for `as_points` and for the codewords, whose inner products rise with the distortion."""
        if self.distortion == "itakura":
            return points, self._error_weights
        return euclidean_factors(points, self.codewords)

    def arrays(self, prefix: str = "") -> dict[str, np.ndarray]:
        """The arrays to store with `write_arrays`."""
        return {f"{prefix}words": self.codewords, f"{prefix}distortion": np.array(self.distortion)}

    @classmethod
    def of_arrays(cls, stored: StoredArrays, prefix: str = "") -> "Codebook":
        codewords, distortion = stored[f"{prefix}words"], str(stored[f"{prefix}distortion"])
        if distortion not in DISTORTIONS:
            raise FileError(stored.path, f"the distortion `{distortion}` is not one that this asrkit knows")
        is_valid = (
            codewords.ndim == 2
            and codewords.size
            and codewords.dtype == np.float32
            and np.isfinite(codewords).all()
        )
        if not is_valid or (distortion == "itakura" and not are_autocorrelations(codewords)):
            raise FileError(stored.path, "damaged: its code words are not a table of features")
        return cls(codewords, distortion)

    @cached_property
    def _error_weights(self) -> np.ndarray:
        return error_weights(self.codewords)


def as_points(features: np.ndarray, distortion: str) -> np.ndarray:
    """The (frames, D) float64 form in which a distortion compares frames, computed once for many comparisons."""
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
    table, errors = index_entries(read_entries(path), path)
    if errors or not table:
        raise errors[0] if errors else FileError(path, "holds no codes")
    for line, name, codes in table.values():
        if not codes:
            raise FileError(path, f"`{name[:40]}` has no codes; expected `ID 17 17 3 ...`", line)
        for code in codes.split():
            if not _CODE.fullmatch(code) or int(code) >= size:
                raise FileError(path, f"`{code}` is not one of the codebook's codes, 0 to {size - 1}", line)
    return {name: np.array(entry.value.split(), np.int32) for name, entry in table.items()}
