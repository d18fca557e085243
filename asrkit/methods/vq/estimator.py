"""Re-estimating discrete output distributions, with a probability floor (Levinson, 2005, section 3.1.1)."""

from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.occupancy import Occupancy
from asrkit.methods.vq.discrete import Discrete
from asrkit.training.reestimation import floored_distribution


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
    return replace(model, probabilities=floored_distribution(statistics.counts, floor))
