"""A row of looping states with early exits, and its fit to a histogram of durations."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, unit_impulse

from asrkit.methods.pade.state_network import StateNetwork, ladder, state

_MAX_ITERATIONS = 200
_MIN_GAIN = 1e-5  # nats a duration
_MIN_WEIGHT = 1e-9
_MIN_STAY = 0.01  # later training cannot bring back a loop that is gone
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

    def refitted(self, shares: np.ndarray) -> "StateChain":
        """Climb to the greatest likelihood of `shares`, the histogram over 0, 1, 2, ... frames, by EM.

        This is Baum-Welch with nothing observed but the length. Probabilities stay valid at each step.
        """
        chain, before = self, -np.inf
        for _ in range(_MAX_ITERATIONS):
            chain, fit = chain._reestimated(shares)
            if fit - before < _MIN_GAIN:
                break
            before = fit
        weights = np.where(chain.weights < _MIN_WEIGHT, 0, chain.weights)
        return StateChain(np.maximum(chain.self_loop_probs, _MIN_STAY), weights / weights.sum())

    def _reestimated(self, shares: np.ndarray) -> tuple["StateChain", float]:
        weights = np.append(np.zeros(self.shortest - 1), self.weights)
        ending = weights[:, None] * leading_durations(self.self_loop_probs, len(shares))
        through = np.cumsum(ending[::-1], axis=0)[::-1]
        probabilities = np.maximum(through[0], MIN_PROBABILITY)
        ratios = shares / probabilities
        # Counting a state's loops is c d/dc of 1 / (1 - c X), which multiplies by c X / (1 - c X).
        looping = [
            lfilter([0, c], [1, -c], own) for c, own in zip(self.self_loop_probs, through, strict=True)
        ]
        loops, visits = np.array(looping) @ ratios, through @ ratios
        exits = (ending @ ratios)[self.shortest - 1 :]
        stays = loops / np.maximum(loops + visits, MIN_PROBABILITY)
        return StateChain(stays, exits / exits.sum()), float(shares @ np.log(probabilities))


def leading_durations(stays: np.ndarray, terms: int) -> np.ndarray:
    """(states, terms): row k is the distribution of the time that the first k + 1 states take."""
    rows = [unit_impulse(terms)]
    for stay in stays:
        rows.append(lfilter([0, 1 - stay], [1, -stay], rows[-1]))
    return np.array(rows[1:])
