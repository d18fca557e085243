"""The shape of each phone's HMM: any small graph of emitting states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

OUTSIDE = -1
TRANSITION = np.dtype([("source", np.int32), ("target", np.int32), ("weight", np.float64)])


@dataclass(frozen=True, eq=False)
class Topology:
    """One phone's states. The last row and column of `transitions` stand for the outside: entry and exit.

    States with the same `pdf_class` share an output distribution.
    """

    transitions: np.ndarray  # (states + 1, states + 1) probabilities, each row summing to 1
    pdf_class: np.ndarray  # (states,) counted from 0

    @classmethod
    def left_to_right(cls, states: int, self_loop: float = 0.6, skip: float = 0.0) -> "Topology":
        """A chain with self-loops, in which a fraction `skip` of the forward transitions jump over a state."""
        transitions = np.zeros((states + 1, states + 1))
        transitions[OUTSIDE, 0] = 1
        for state in range(states):
            transitions[state, state] = self_loop
            transitions[state, state + 1] += (1 - self_loop) * (1 - skip)
            transitions[state, min(state + 2, states)] += (1 - self_loop) * skip
        return cls(transitions, np.arange(states))

    @classmethod
    def silence(cls) -> "Topology":
        """An entry state, an exit state, and three fully connected states between them, for breaths and noises."""
        allowed = np.zeros((6, 6))
        allowed[OUTSIDE, 0] = allowed[0, :4] = allowed[1:4, 1:5] = allowed[4, 4:] = 1
        return cls(allowed / allowed.sum(axis=1, keepdims=True), np.arange(5))

    @classmethod
    def onset_and_rest(cls) -> "Topology":
        """One frame and then any number more: for low frame rates (Povey et al. 2016)."""
        return cls(np.array([[0, 0.5, 0.5], [0, 0.5, 0.5], [1, 0, 0]]), np.arange(2))


@dataclass(frozen=True, eq=False)
class Topologies:
    """Every phone's `Topology`, padded to one size. Padding states have pdf class -1."""

    transitions: np.ndarray  # (phones, states + 1, states + 1)
    pdf_class: np.ndarray  # (phones, states)

    @classmethod
    def of(cls, topologies: Sequence[Topology]) -> "Topologies":
        width = max(len(topology.pdf_class) for topology in topologies)
        transitions = np.zeros((len(topologies), width + 1, width + 1))
        pdf_class = np.full((len(topologies), width), -1, np.int32)
        for phone, topology in enumerate(topologies):
            used = [*range(len(topology.pdf_class)), OUTSIDE]
            transitions[phone][np.ix_(used, used)] = topology.transitions
            pdf_class[phone, : len(topology.pdf_class)] = topology.pdf_class
        return cls(transitions, pdf_class)

    def __getitem__(self, phone: int) -> Topology:
        used = [*np.flatnonzero(self.pdf_class[phone] >= 0), OUTSIDE]
        return Topology(self.transitions[phone][np.ix_(used, used)], self.pdf_class[phone, used[:-1]])

    def reestimated(self, counts: np.ndarray, floor: float = 0.01) -> "Topologies":
        """Probabilities from counts shaped like `transitions`. States hardly visited keep theirs.

        Every allowed transition keeps at least about `floor`, and no other appears.
        """
        visits = counts.sum(axis=2, keepdims=True)
        probabilities = np.where(self.transitions > 0, np.maximum(counts / np.maximum(visits, 1), floor), 0)
        probabilities /= np.maximum(probabilities.sum(axis=2, keepdims=True), 1e-30)
        return replace(self, transitions=np.where(visits >= 5, probabilities, self.transitions))

    @cached_property
    def transition_list(self) -> tuple[np.ndarray, np.ndarray]:
        """The transitions as a `TRANSITION` list with log weights, and (phones, 5) bounds into it.

        A phone's entries run from bound 0 to bound 1, its inner transitions (by target) on to 2, and its
        exits on to 3. The last column is its number of states.
        """
        phone, source, target = np.nonzero(self.transitions)
        transitions = np.empty(len(phone), TRANSITION)
        transitions["weight"] = np.log(self.transitions[phone, source, target])
        outside = self.pdf_class.shape[1]
        transitions["source"] = np.where(source == outside, OUTSIDE, source)
        transitions["target"] = np.where(target == outside, OUTSIDE, target)
        group = 3 * phone + np.where(source == outside, 0, np.where(target == outside, 2, 1))
        order = np.lexsort((target, group))
        bounds = np.searchsorted(group[order], 3 * np.arange(len(self.pdf_class))[:, None] + np.arange(4))
        return transitions[order], np.column_stack([bounds, (self.pdf_class >= 0).sum(axis=1)]).astype(
            np.int32
        )
