"""Discrete outputs: each state has a probability for each symbol (Levinson, 2005, section 3.1.1).

With several codebooks a frame is one symbol of each, and those count as independent (Gupta et al., 1987).
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from asrkit.acoustic.scorer import FrameByFrameStream, FrameScorer
from asrkit.errors import FileError
from asrkit.io.arrays import StoredArrays, read_arrays, write_arrays
from asrkit.methods.vq.codebook import Codebook


@dataclass(frozen=True, eq=False)
class Quantizer:
    """The features are scaled and split by column into streams, one for each codebook."""

    scale: np.ndarray  # (dimensions,) float32
    codebooks: tuple[Codebook, ...]

    def encode(self, features: np.ndarray) -> np.ndarray:
        """The (frames, codebooks) codes of (frames, dimensions) features."""
        ends = np.cumsum([codebook.codewords.shape[1] for codebook in self.codebooks])
        streams = np.split(features * self.scale, ends[:-1], axis=1)
        return np.column_stack(
            [codebook.encode(stream) for codebook, stream in zip(self.codebooks, streams, strict=True)]
        )


@dataclass(frozen=True, eq=False)
class Discrete(FrameScorer):
    """With no quantizer, the features are themselves (frames, codebooks) codes."""

    kind: ClassVar[str] = "discrete"
    stride: ClassVar[int] = 1

    probabilities: np.ndarray  # (states, codebooks, symbols), summing to 1 over the symbols
    quantizer: Quantizer | None = None

    @cached_property
    def _log_probs(self) -> np.ndarray:
        """The (codebooks, symbols, states) natural logs of the probabilities."""
        with np.errstate(divide="ignore"):
            return np.ascontiguousarray(np.log(self.probabilities).transpose(1, 2, 0), np.float32)

    def codes(self, features: np.ndarray) -> np.ndarray:
        return self.quantizer.encode(features) if self.quantizer else features

    def scores(self, features: np.ndarray, states: np.ndarray | None = None) -> np.ndarray:
        rows = self._log_probs[np.arange(len(self._log_probs))[:, None], self.codes(features).T]
        return (rows if states is None else rows[:, :, states]).sum(axis=0)

    def stream(self) -> FrameByFrameStream:
        return FrameByFrameStream(self)

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {"probabilities": self.probabilities}
        if self.quantizer:
            arrays["scale"] = self.quantizer.scale
            for number, codebook in enumerate(self.quantizer.codebooks):
                arrays |= codebook.arrays(f"codebook{number}_")
        return arrays

    @classmethod
    def of_arrays(cls, stored: StoredArrays) -> "Discrete":
        table = stored["probabilities"]
        if table.ndim != 3 or not are_distributions(table):
            raise FileError(stored.path, "damaged: its symbols' probabilities are not distributions")
        if "scale" not in stored:
            return cls(table)
        codebooks = tuple(
            Codebook.of_arrays(stored, f"codebook{number}_") for number in range(table.shape[1])
        )
        if any(len(codebook) != table.shape[2] for codebook in codebooks):
            raise FileError(stored.path, "damaged: its codebooks and probabilities are not of one model")
        return cls(table, Quantizer(stored["scale"], codebooks))

    def save(self, path: Path) -> None:
        write_arrays(path, self.kind, 1, self.arrays())

    @classmethod
    def load(cls, path: Path) -> "Discrete":
        model = cls.of_arrays(read_arrays(path, cls.kind, 1))
        if not model.quantizer:
            raise FileError(path, "damaged: it has no codebooks")
        return model


def are_distributions(table: np.ndarray) -> bool:
    """Whether each row along the last axis is a probability distribution."""
    is_valid = table.dtype.kind == "f" and table.ndim and table.size
    return bool(is_valid and table.min() >= 0 and np.allclose(table.sum(axis=-1), 1))
