"""Networks of states as duration models: how they are composed, and how long a pass through one takes.

The three ways of joining are those of ten Bosch, "On relations between phone models, segment duration, and the
Padé-expansion". Here each visit to a state takes one frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import block_diag

from asrkit.acoustic.topology import OUTSIDE

MAX_FRAMES = 10_000  # of one duration


@dataclass(frozen=True, eq=False)
class StateNetwork:
    """`transitions` is laid out as in a `Topology`, but may lead from outside to outside, in no time."""

    transitions: np.ndarray  # (states + 1, states + 1)

    @classmethod
    def of(cls, entry: np.ndarray, inner: np.ndarray, exit: np.ndarray, bypass: float) -> "StateNetwork":
        return cls(np.block([[inner, exit[:, None]], [entry, bypass]]))

    @property
    def states(self) -> int:
        return len(self.transitions) - 1

    @property
    def entry(self) -> np.ndarray:
        return self.transitions[OUTSIDE, :OUTSIDE]

    @property
    def inner(self) -> np.ndarray:
        return self.transitions[:OUTSIDE, :OUTSIDE]

    @property
    def exit(self) -> np.ndarray:
        return self.transitions[:OUTSIDE, OUTSIDE]

    @property
    def bypass(self) -> float:
        return float(self.transitions[OUTSIDE, OUTSIDE])

    def durations(self, max_frames: int) -> np.ndarray:
        """(max_frames + 1,) the probability that a pass takes 0, 1, 2, ... frames."""
        probabilities, occupancy, inner, exit = [self.bypass], self.entry, self.inner, self.exit
        for _ in range(max_frames):
            probabilities.append(occupancy @ exit)
            occupancy = occupancy @ inner
        return np.array(probabilities)

    def likely_durations(self, tail: float = 1e-6) -> np.ndarray:
        """The `durations` until less than `tail` is left, or up to `MAX_FRAMES`."""
        probabilities = self.durations(MAX_FRAMES)
        return probabilities[: np.searchsorted(np.cumsum(probabilities), 1 - tail) + 1]

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation of the duration, in frames."""
        leaving = np.eye(self.states) - self.inner
        remaining = np.linalg.solve(leaving, np.ones(self.states))
        mean = self.entry @ remaining
        square = self.entry @ np.linalg.solve(leaving, 2 * remaining - 1)
        return float(mean), float(np.sqrt(max(square - mean**2, 0)))

    def merged(self) -> "StateNetwork":
        """An equivalent network, in which states with the same outgoing transitions are merged."""
        for first, second in zip(*np.triu_indices(self.states, 1), strict=True):
            if np.allclose(self.transitions[first], self.transitions[second], rtol=0, atol=1e-12):
                transitions = self.transitions.copy()
                transitions[:, first] += transitions[:, second]
                return StateNetwork(np.delete(np.delete(transitions, second, 0), second, 1)).merged()
        return self


def state(self_loop_prob: float = 0.0) -> StateNetwork:
    """One state with a self-loop of probability c: (1 - c) X / (1 - c X)."""
    return StateNetwork(np.array([[self_loop_prob, 1 - self_loop_prob], [1, 0]]))


def series(networks: Sequence[StateNetwork]) -> StateNetwork:
    """Each in turn. Transfer functions multiply, so the order does not change the durations."""
    return reduce(_concatenate, networks, StateNetwork(np.ones((1, 1))))


def parallel(weights: Sequence[float], networks: Sequence[StateNetwork]) -> StateNetwork:
    """One of them, chosen by `weights` that sum to 1. Transfer functions add, with those weights."""
    pairs = list(zip(weights, networks, strict=True))
    return StateNetwork.of(
        np.concatenate([weight * network.entry for weight, network in pairs]),
        block_diag(*(network.inner for network in networks)),
        np.concatenate([network.exit for network in networks]),
        sum(weight * network.bypass for weight, network in pairs),
    )


def nested(loop_prob: float, network: StateNetwork) -> StateNetwork:
    """Zero or more passes, each begun with the probability a = `loop_prob`: (1 - a) / (1 - a T)."""
    # Passes that take no time may repeat, which is a geometric series.
    decisions = 1 / (1 - loop_prob * network.bypass)
    entry, leave = loop_prob * decisions * network.entry, (1 - loop_prob) * decisions
    return StateNetwork.of(entry, network.inner + np.outer(network.exit, entry), leave * network.exit, leave)


def ladder(self_loop_probs: np.ndarray, weights: np.ndarray) -> StateNetwork:
    """States in a row, of which a pass takes the first k with probability `weights[k]`, k from 0 to all."""
    reach = np.cumsum(weights[::-1])[::-1]
    network = series([])
    for step in reversed(range(np.count_nonzero(reach) - 1)):
        branch_probs = np.array([weights[step], reach[step + 1]]) / reach[step]
        network = parallel(
            branch_probs.tolist(), [series([]), series([state(self_loop_probs[step]), network])]
        )
    return network


def _concatenate(first: StateNetwork, second: StateNetwork) -> StateNetwork:
    inner = block_diag(first.inner, second.inner)
    inner[: first.states, first.states :] = np.outer(first.exit, second.entry)
    return StateNetwork.of(
        np.append(first.entry, first.bypass * second.entry),
        inner,
        np.append(first.exit * second.bypass, second.exit),
        first.bypass * second.bypass,
    )
