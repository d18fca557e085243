"""Re-estimating discrete outputs, under a floor (Levinson, 2005, section 3.1.1)."""

from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.discrete import Discrete
from asrkit.acoustic.occupancy import Occupancy


@dataclass(frozen=True)
class SymbolStatistics:
    counts: np.ndarray  # (states, codebooks, symbols)
    log_likelihood: float

    @classmethod
    def of(cls, model: Discrete, features: np.ndarray, states: Occupancy) -> "SymbolStatistics":
        table = model.probabilities
        _, codebooks, symbols = table.shape
        rows = states.label[:, None].astype(np.int64) * codebooks + np.arange(codebooks)
        cells = rows * symbols + model.codes(features)[states.frame]
        counts = np.bincount(cells.ravel(), np.repeat(states.weight, codebooks), table.size)
        seen = counts > 0
        return cls(counts.reshape(table.shape), float(counts[seen] @ np.log(table.ravel()[seen])))

    def __add__(self, other: "SymbolStatistics") -> "SymbolStatistics":
        return SymbolStatistics(self.counts + other.counts, self.log_likelihood + other.log_likelihood)

    @property
    def frames(self) -> float:
        return float(self.counts[:, 0].sum())


def reestimate_symbols(model: Discrete, statistics: SymbolStatistics, floor: float) -> Discrete:
    return replace(model, probabilities=floored(statistics.counts, floor))


def floored(counts: np.ndarray, floor: float) -> np.ndarray:
    """The likeliest distributions along the last axis in which nothing is below `floor` times the mean.

    What falls below gets the floor, and the rest share what is left by their counts. That is the exact maximum,
    so re-estimation still cannot lower the likelihood. With no counts, all are equally likely.
    """
    counts = np.where(counts.sum(axis=-1, keepdims=True) > 0, counts, 1.0)
    least, low = floor / counts.shape[-1], np.zeros(counts.shape, bool)
    while True:
        free = np.where(low, 0.0, counts)
        shares = free / free.sum(axis=-1, keepdims=True) * (1 - least * low.sum(axis=-1, keepdims=True))
        if not (sinking := ~low & (shares < least)).any():
            return np.where(low, least, shares)
        low |= sinking
