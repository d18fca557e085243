"""A Markov model in the frequency domain (Merlo 1989, sections 4.1.4 to 4.3 and 6.3.2).

It emits the spectral lines of one interval: the base line, then the others from low to high. Each arc has a
Gaussian over frequency and level, and a state can reach every later one, so lines may be missing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asrkit.search.trellis import Trellis, forward_backward

_BASE_BELOW_HZ = 1000.0
_MIN_VARIANCE = np.array([30.0, 1.5]) ** 2
# Each arc is smoothed with a prior of this many lines, pooled over all arcs into its state.
_PRIOR_LINES, _MIN_COUNT = 5.0, 0.05


def line_string(row: np.ndarray) -> np.ndarray:
    """(lines, 2) Hz and dB from one row of the feature kind `lines` (equation 4.6).

    The base line, the strongest low one, comes first and the others are relative to it. Its own level is
    relative to the strongest line, so that gain does not matter.
    """
    lines = row.reshape(2, -1).T.astype(np.float64)
    lines = lines[lines[:, 0] > 0]
    if not len(lines):
        return lines
    base = lines[: max(1, np.count_nonzero(lines[:, 0] < _BASE_BELOW_HZ)), 1].argmax()
    return np.vstack([lines[base] - (0, lines[:, 1].max()), np.delete(lines, base, axis=0) - lines[base]])


@dataclass(frozen=True, eq=False)
class LineChain:
    """State 0 is the start, and state 1 follows the base line."""

    source: np.ndarray  # (arcs,) int32, sorted
    target: np.ndarray  # (arcs,) int32
    probability: np.ndarray  # (arcs,)
    ending: np.ndarray  # (states,) the probability that no line follows
    means: np.ndarray  # (arcs, 2)
    variances: np.ndarray  # (arcs, 2)

    @classmethod
    def untrained(cls, strings: Sequence[np.ndarray], bands: int) -> "LineChain":
        """A state for each of `bands` equal frequency bands."""
        base = np.array([string[0] for string in strings])
        others = np.vstack([np.zeros((1, 2)), *(string[1:] for string in strings)])
        edges = np.linspace(others[:, 0].min(), others[:, 0].max(), bands + 1)
        source, target = (indices.astype(np.int32) + 1 for indices in np.triu_indices(bands + 1))
        source[0] = 0  # in place of a loop on state 1
        means, variances = np.empty((2, len(source), 2))
        means[:, 0], means[:, 1] = ((edges[:-1] + edges[1:]) / 2)[target - 2], others[:, 1].mean()
        variances[:] = (edges[1] - edges[0]) ** 2, others[:, 1].var()
        means[0], variances[0] = base.mean(axis=0), base.var(axis=0)
        ending = np.append(0.0, 1 / (np.bincount(source)[1:] + 1))
        probability = ((1 - ending) / np.bincount(source))[source]
        return cls(source, target, probability, ending, means, np.maximum(variances, _MIN_VARIANCE))

    def is_consistent(self) -> bool:
        """The trellis checks no bounds."""
        arcs, states = self.source.shape, np.append(self.source, self.target)
        shapes = (self.target.shape, self.probability.shape, self.means.shape, self.variances.shape)
        return shapes == (arcs, arcs, (*arcs, 2), (*arcs, 2)) and bool(
            np.isin(states, np.arange(len(self.ending))).all() and (self.variances > 0).all()
        )

    def log_likelihoods(self, strings: Sequence[np.ndarray]) -> np.ndarray:
        """(strings,) natural logs, summed over all paths. Each string has at least one line."""
        return np.array(
            [
                forward_backward(self._trellis, self._log_densities(string)).log_likelihood
                for string in strings
            ]
        )

    def reestimated(self, strings: Sequence[np.ndarray]) -> "LineChain":
        """One step of Baum-Welch. Each string's counts are divided by its likelihood, as in equation 4.10.

        Equations 4.11 to 4.13 cancel that divisor, which is wrong for more than one string.
        """
        lines = np.vstack(strings)
        cuts = np.cumsum([len(string) for string in strings])[:-1]
        posteriors = [
            forward_backward(self._trellis, log_densities)
            for log_densities in np.split(self._log_densities(lines), cuts)
        ]
        moments = np.vstack([posterior.occupancy for posterior in posteriors]).T @ np.column_stack(
            [np.ones(len(lines)), lines, lines**2]
        )
        counts = moments[:, 0] + _MIN_COUNT
        endings = sum(posterior.final_counts for posterior in posteriors) + _MIN_COUNT * (self.ending > 0)
        totals = np.bincount(self.source, counts) + endings

        # The old values get a tiny count, so that a state that no line reaches keeps them.
        moments += 1e-6 * np.column_stack([np.ones(len(counts)), self.means, self.variances + self.means**2])
        pooled = (self.target[:, None] == self.target) @ moments
        moments += _PRIOR_LINES * pooled / pooled[:, :1]
        means, squares = np.hsplit(moments[:, 1:] / moments[:, :1], 2)
        return replace(
            self,
            probability=counts / totals[self.source],
            ending=endings / totals,
            means=means,
            variances=np.maximum(squares - means**2, _MIN_VARIANCE),
        )

    @cached_property
    def _trellis(self) -> Trellis:
        with np.errstate(divide="ignore"):
            weights, final = np.log(self.probability), np.log(self.ending)
        return Trellis(self.source, self.target, np.arange(len(weights), dtype=np.int32), weights, final)

    @cached_property
    def _coefficients(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        constant = -(np.log(2 * np.pi * self.variances) + self.means**2 / self.variances).sum(axis=1) / 2
        return constant, (self.means / self.variances).T, -0.5 / self.variances.T

    def _log_densities(self, lines: np.ndarray) -> np.ndarray:
        """(lines, arcs) natural logs."""
        constant, linear, quadratic = self._coefficients
        return constant + lines @ linear + lines**2 @ quadratic
