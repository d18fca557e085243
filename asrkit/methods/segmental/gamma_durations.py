"""Gamma durations by maximum likelihood (Levinson, 2005, section 3.1.4).

A length d has a probability in proportion to d^(shape - 1) exp(-rate d). The book fits the continuous density;
here it sums to 1 over the whole frames that a unit's topology allows, and so an update cannot lower the
likelihood. Beyond the last age, ln d goes on along a straight line.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from asrkit.acoustic.durations import Durations, DurationScores
from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.acoustic.topology import OUTSIDE, Topologies

_MAX_FRAMES = 2000  # frames that the sum to 1 runs over
_SHAPES, _RATES = (1.0, 200.0), (5 / _MAX_FRAMES, 100.0)
_MIN_COUNT = 3.0  # a phone that is spoken less often keeps its density


@dataclass(frozen=True, eq=False)
class GammaDurations:
    """Silence keeps shape 1, an exponential. All paths of one length through a unit are equally likely."""

    shapes: np.ndarray  # (phones,)
    rates: np.ndarray  # (phones,) per frame
    log_paths: np.ndarray  # (phones, ages): of how many paths have each length from 1

    @classmethod
    def of(cls, durations: Durations, topologies: Topologies, ages: int) -> "GammaDurations":
        """By the method of moments. There are more `ages` if a topology needs them."""
        mean, variance = durations.moments()
        shapes = np.clip(mean**2 / variance, *_SHAPES)
        shapes[SILENCE_PHONE] = 1
        allowed = (topologies.transitions > 0).astype(np.float64)
        reached, paths = allowed[:, OUTSIDE, :OUTSIDE], []
        for _ in range(max(ages, allowed.shape[1] + 1)):
            paths.append(np.vecdot(reached, allowed[:, :OUTSIDE, OUTSIDE]))
            reached = np.einsum("ps,pst->pt", reached, allowed[:, :OUTSIDE, :OUTSIDE])
        with np.errstate(divide="ignore"):
            return cls(shapes, np.clip(shapes / mean, *_RATES), np.log(np.column_stack(paths)))

    def scores(self) -> DurationScores:
        """The log probability of any one path of each length."""
        phones, ages = self.log_paths.shape
        log_probs = [
            self._log_probs(self._sufficient_statistics(phone), self._natural_parameters(phone))[:ages]
            for phone in range(phones)
        ]
        possible = self.log_paths > -np.inf
        return DurationScores(np.where(possible, log_probs - np.where(possible, self.log_paths, 0), -np.inf))

    def reestimated(self, frames: np.ndarray) -> "GammaDurations":
        """From the (phones, ages) expected frames at each age. The last age has all the later ones too."""
        shapes, rates = self.shapes.copy(), self.rates.copy()
        for phone in np.flatnonzero(frames[:, 0] >= _MIN_COUNT).tolist():
            terms = self._sufficient_statistics(phone)
            # Each frame adds to ln d and to d what that length has more than the one before.
            mean_terms = (
                frames[phone] @ np.diff(terms[: frames.shape[1], :2], axis=0, prepend=0) / frames[phone, 0]
            )
            bounds = [(0, 0 if phone == SILENCE_PHONE else _SHAPES[1] - 1), _RATES]
            best = minimize(
                self._negative_log_likelihood,
                self._natural_parameters(phone),
                (terms, mean_terms),
                "L-BFGS-B",
                True,
                bounds=bounds,
                tol=1e-12,
            )
            shapes[phone], rates[phone] = best.x + np.array([1, 0])
        return replace(self, shapes=shapes, rates=rates)

    def durations(self, counts: np.ndarray) -> Durations:
        """The sums whose moments give these densities, for phones that were spoken `counts` times."""
        mean, variance = self.shapes / self.rates, self.shapes / self.rates**2
        mean[SILENCE_PHONE] = -1 / np.expm1(-self.rates[SILENCE_PHONE])
        return Durations(counts[:, None] * np.column_stack([np.ones(len(mean)), mean, variance + mean**2]))

    def _natural_parameters(self, phone: int) -> np.ndarray:
        return np.array([self.shapes[phone] - 1, self.rates[phone]])

    def _sufficient_statistics(self, phone: int) -> np.ndarray:
        """(lengths, 3): ln d, -d, and 0 or -inf for whether the length is possible."""
        ages, lengths = self.log_paths.shape[1], np.arange(1, _MAX_FRAMES + 1)
        log_probs = DurationScores(np.log(lengths[None, :ages])).of(np.array(0), lengths)
        possible = self.log_paths[phone, np.minimum(lengths, ages) - 1] > -np.inf
        return np.column_stack([log_probs, -lengths, np.where(possible, 0, -np.inf)])

    @staticmethod
    def _log_probs(terms: np.ndarray, natural: np.ndarray) -> np.ndarray:
        log_probs = terms[:, :2] @ natural + terms[:, 2]
        log_probs -= log_probs.max()
        return log_probs - np.log(np.exp(log_probs).sum())

    @classmethod
    def _negative_log_likelihood(
        cls, natural: np.ndarray, terms: np.ndarray, mean_terms: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Minus the mean log probability of lengths with those mean terms, and its gradient. It is convex."""
        log_probs = cls._log_probs(terms, natural)
        mode = log_probs.argmax()
        return (terms[mode, :2] - mean_terms) @ natural - log_probs[mode], np.exp(log_probs) @ terms[
            :, :2
        ] - mean_terms
