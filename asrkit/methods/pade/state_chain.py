"""A left-to-right chain of states with self-loops and early exits, and its fit to a histogram of durations."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, unit_impulse

from asrkit.methods.pade.state_network import StateNetwork, ladder, state

_MAX_ITERATIONS = 200
_MIN_GAIN = 1e-5  # nats per duration
_MIN_WEIGHT = 1e-9
_MIN_SELF_LOOP_PROB = 0.01  # later training cannot bring back a loop that is gone
MIN_PROBABILITY = 1e-250


@dataclass(frozen=True, eq=False)
class StateChain:
    """Every pass takes the first `shortest` states, and k more with probability `weights[k]`."""

    self_loop_probs: np.ndarray  # (states,) the self-loops' probabilities
    weights: np.ndarray  # (states - shortest + 1,)

    @property
    def shortest(self) -> int:
        return len(self.self_loop_probs) - len(self.weights) + 1

    def factors(self) -> list[StateNetwork]:
        """Networks that give the chain's durations in series, in any order. The last is the optional states."""
        return [
            *map(state, self.self_loop_probs[: self.shortest]),
            ladder(self.self_loop_probs[self.shortest :], self.weights),
        ]

    def refitted(self, distribution: np.ndarray) -> "StateChain":
        """Maximise by EM the likelihood of `distribution`, the normalised histogram over 0, 1, 2, ... frames.

        This is Baum-Welch with nothing observed but the length. Probabilities stay valid at each step.
        """
        chain, previous = self, -np.inf
        for _ in range(_MAX_ITERATIONS):
            chain, log_likelihood = chain._reestimated(distribution)
            if log_likelihood - previous < _MIN_GAIN:
                break
            previous = log_likelihood
        weights = np.where(chain.weights < _MIN_WEIGHT, 0, chain.weights)
        return StateChain(np.maximum(chain.self_loop_probs, _MIN_SELF_LOOP_PROB), weights / weights.sum())

    def _reestimated(self, distribution: np.ndarray) -> tuple["StateChain", float]:
        weights = np.append(np.zeros(self.shortest - 1), self.weights)
        exiting = weights[:, None] * leading_durations(self.self_loop_probs, len(distribution))
        visiting = np.cumsum(exiting[::-1], axis=0)[::-1]
        probabilities = np.maximum(visiting[0], MIN_PROBABILITY)
        ratios = distribution / probabilities
        # Counting a state's loops is c d/dc of 1 / (1 - c X), which multiplies by c X / (1 - c X).
        looping = [
            lfilter([0, c], [1, -c], row) for c, row in zip(self.self_loop_probs, visiting, strict=True)
        ]
        loops, visits = np.array(looping) @ ratios, visiting @ ratios
        exits = (exiting @ ratios)[self.shortest - 1 :]
        self_loop_probs = loops / np.maximum(loops + visits, MIN_PROBABILITY)
        return StateChain(self_loop_probs, exits / exits.sum()), float(distribution @ np.log(probabilities))


def leading_durations(self_loop_probs: np.ndarray, terms: int) -> np.ndarray:
    """(states, terms): row k is the distribution of the time that the first k + 1 states take."""
    rows = [unit_impulse(terms)]
    for self_loop_prob in self_loop_probs:
        rows.append(lfilter([0, 1 - self_loop_prob], [1, -self_loop_prob], rows[-1]))
    return np.array(rows[1:])
