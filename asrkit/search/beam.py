"""Time-synchronous Viterbi beam search over a unit graph, by token passing (Young et al. 1989).

A live arc is an *instance* of its HMM, with a score and an origin in each state. A node reached at a frame is a
*record*, and each way into a record is a *link*. Records and links are the lattice.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.graph.unit_graph import UnitGraph
from asrkit.io.settings import require, stored_as
from asrkit.kernel import as_int, kernel, kernel_template
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights
from asrkit.search.traceback import FRAME_START, LINKS, RECORDS, Traceback, add_link, follow_epsilons

_INSTANCE = np.dtype([("arc", np.int32), ("unit", np.int32), ("best", np.float64)])
TOKEN = np.dtype([("score", np.float64), ("origin", np.int64)])
_HISTOGRAM_BINS = 128

# The number of live instances, the score below which they are pruned, and the beam in force.
BeamState = tuple[int, float, float]


@dataclass(frozen=True)
class Pruning:
    """Beams are in nats of the language model: they are multiplied by the language weight."""

    beam: float = 13.0
    lattice_beam: float = 6.0
    max_active: int = field(default=7000, metadata=stored_as("most_active"))

    def __post_init__(self) -> None:
        for name in ("beam", "max_active"):
            require(getattr(self, name) > 0, f"{name} must be above 0")
        require(self.lattice_beam >= 0, "lattice_beam cannot be negative")

    def scaled(self, factor: float) -> "Pruning":
        return Pruning(self.beam * factor, self.lattice_beam, int(min(self.max_active * factor**2, 2**31)))


class BestToken(NamedTuple):
    unit: int
    start_frame: int  # the frame at which the path entered that unit
    score: float


class TokenPassing(ABC):
    """One utterance's frame-synchronous search: `advance` by blocks of any size, then take the `lattice`.

    A subclass keeps the instances, and gives the kernel that fills in `frame_loop`.
    """

    _tokens: np.ndarray  # (instances, topology states) TOKEN

    def __init__(self, graph: UnitGraph, hmms: Hmms, weights: Weights, pruning: Pruning) -> None:
        self._graph, self._max_active = graph, pruning.max_active
        self._hmm_arrays: tuple[np.ndarray, ...] = (
            hmms.unit_states,
            hmms.unit_phone,
            *hmms.topologies.transition_list,
        )
        self._traceback = Traceback(graph, weights, pruning.lattice_beam * weights.language)
        self._beam = float(pruning.beam * weights.language)
        self._state: BeamState = (0, -np.inf, self._beam)

    def advance(self, scores: np.ndarray) -> None:
        """Consume a block of natural-log scores, whose first axis is the frames."""
        graph, traceback = self._graph, self._traceback
        scores = np.ascontiguousarray(scores, np.float32)
        while len(scores):
            if traceback.is_full:
                tokens = self._tokens[: self._live]
                alive = tokens["score"] > -np.inf
                tokens["origin"][alive] = traceback.collect_garbage(tokens["origin"][alive])
            active, max_live = self._reserve()
            done, self._state = self._kernel(
                scores,
                traceback.frames,
                (graph.offsets, graph.arcs, graph.epsilon_depth),
                self._hmm_arrays,
                active,
                traceback.arrays,
                traceback.costs,
                (traceback.limit, max_live, self._max_active, self._beam),
                self._state,
            )
            traceback.frames += done
            scores = scores[done:]

    def run(self, blocks: Iterable[np.ndarray], frame_seconds: float) -> UnitLattice | None:
        """Search a whole utterance."""
        for scores in blocks:
            self.advance(scores)
        return self.lattice(frame_seconds)

    def lattice(self, frame_seconds: float, finished: bool = True) -> UnitLattice | None:
        """The paths so far that end in a final node, or in any node unless `finished`. None if there is none."""
        return self._traceback.lattice(frame_seconds, finished)

    @property
    def frames(self) -> int:
        return self._traceback.frames

    @property
    def _live(self) -> int:
        return self._state[0]

    @property
    @abstractmethod
    def _kernel(self) -> Callable[..., tuple[int, BeamState]]: ...

    @abstractmethod
    def _reserve(self) -> tuple[tuple[np.ndarray, ...], int]:
        """The kernel's `active` arrays with room for another frame, and how many instances leave that room."""


class BeamSearch(TokenPassing):
    """The search over (frames, tied states) scores. An arc has at most one instance."""

    def __init__(self, graph: UnitGraph, hmms: Hmms, weights: Weights, pruning: Pruning) -> None:
        super().__init__(graph, hmms, weights, pruning)
        # Room for every arc at once costs nothing: pages that are never touched take no memory.
        self._instances = np.empty(len(graph.arcs), _INSTANCE)
        self._tokens = np.empty((len(graph.arcs), hmms.unit_states.shape[1]), TOKEN)
        self._slots = np.zeros(len(graph.arcs), np.uint32)

    @property
    def _kernel(self) -> Callable[..., tuple[int, BeamState]]:
        return _advance

    def _reserve(self) -> tuple[tuple[np.ndarray, ...], int]:
        return (self._instances, self._tokens, self._slots), len(self._instances)

    def best_token(self) -> BestToken | None:
        """The best live path, found without tracing it back."""
        if not self._live:
            return None
        tokens = self._tokens[: self._live]
        slot, state = np.unravel_index(tokens["score"].argmax(), tokens.shape)
        start_frame = self._traceback.arrays[0]["frame"][tokens["origin"][slot, state]]
        return BestToken(
            int(self._instances["unit"][slot]), int(start_frame), float(tokens["score"][slot, state])
        )

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """Frames that the search advances by inside this block are undone after it."""
        live, state, traceback = self._live, self._state, self._traceback
        instances, tokens = self._instances[:live].copy(), self._tokens[:live].copy()
        self._traceback = traceback.fork()
        try:
            yield
        finally:
            self._state, self._traceback = state, traceback
            self._instances[:live], self._tokens[:live] = instances, tokens
            self._slots[instances["arc"]] = np.arange(live)


@kernel_template
def frame_loop(
    propagate: Callable[..., tuple[float, int]],
    enter: Callable[..., tuple[float, int]],
    leave: Callable[..., int],
    scores: np.ndarray,
    first_frame: int,
    graph: tuple[np.ndarray, ...],
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    costs: tuple[float, float, float],
    limits: tuple[int, int, int, float],
    state: BeamState,
) -> tuple[int, BeamState]:
    """For each frame: `propagate` tokens inside the HMMs, `enter` new HMMs, prune, `leave` HMMs, follow epsilons.

    Returns the frames done, which are fewer than all if the traceback or the instances run out of room.
    """
    max_links, max_live, max_active, beam = limits
    live, floor, width = state
    counts, done = traceback[3], 0
    while done < len(scores) and counts[LINKS] <= max_links and live <= max_live:
        best, live = propagate(scores[done], hmms, active, live, floor)
        best, live = enter(scores[done], graph, hmms, active, traceback, costs, live, best, width)
        width = _histogram_beam(active[0], live, best, beam, max_active)
        floor, counts[FRAME_START] = best - width, counts[RECORDS]
        done += 1
        live = leave(graph[1], hmms, active, traceback, costs[2], live, floor, first_frame + done)
        follow_epsilons(graph, traceback, costs, floor)
        # A little slack lets the beam open up again after a crowded frame.
        width = min(beam, width * 1.05)
    return done, (live, floor, width)


@kernel
def _advance(
    scores: np.ndarray,
    first_frame: int,
    graph: tuple[np.ndarray, ...],
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    costs: tuple[float, float, float],
    limits: tuple[int, int, int, float],
    state: BeamState,
) -> tuple[int, BeamState]:
    return frame_loop(
        _propagate,
        _enter,
        _prune_and_leave,
        scores,
        first_frame,
        graph,
        hmms,
        active,
        traceback,
        costs,
        limits,
        state,
    )


@kernel
def _propagate(
    scores: np.ndarray, hmms: tuple[np.ndarray, ...], active: tuple[np.ndarray, ...], live: int, floor: float
) -> tuple[float, int]:
    """Move the tokens inside each instance on by a frame. Returns the best score and the number of instances.

    Those below `floor` are gone already.
    """
    unit_states, unit_phone, transitions, bounds = hmms
    instances, tokens, _ = active
    previous = np.empty(tokens.shape[1], tokens.dtype)
    best = -np.inf
    for slot in range(live):
        unit = np.uint32(instances[slot]["unit"])
        phone = np.uint32(unit_phone[unit])
        index, end, states = np.uint32(bounds[phone, 1]), np.uint32(bounds[phone, 2]), bounds[phone, 4]
        for state in range(states):
            previous[state] = tokens[slot, state]
        instance_best = -np.inf
        for state in range(states):
            score, origin = -np.inf, as_int(0)
            while index < end and transitions[index]["target"] == state:
                token = previous[np.uint32(transitions[index]["source"])]
                candidate = token["score"] + transitions[index]["weight"]
                origin = token["origin"] if candidate > score else origin
                score = candidate if candidate > score else score
                index += np.uint32(1)
            score += scores[np.uint32(unit_states[unit, state])]
            tokens[slot, state]["score"], tokens[slot, state]["origin"] = score, origin
            instance_best = score if score > instance_best else instance_best
        instances[slot]["best"] = instance_best
        best = instance_best if instance_best > best else best
    return best, live


@kernel
def _enter(
    scores: np.ndarray,
    graph: tuple[np.ndarray, ...],
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    costs: tuple[float, float, float],
    live: int,
    best: float,
    width: float,
) -> tuple[float, int]:
    """Start the arcs that leave the newest records. Returns the best score and the number of instances."""
    offsets, arcs, _ = graph
    unit_states, unit_phone, transitions, bounds = hmms
    instances, tokens, slots = active
    records, _, _, counts = traceback
    lm_weight, word_penalty, _ = costs
    # No arc can gain more than this, so that a node's costlier arcs need not be looked at.
    max_gain = -np.inf
    for state in range(len(scores)):
        max_gain = max(max_gain, scores[state])
    max_gain += max(0.0, -word_penalty)
    for record in range(counts[FRAME_START], counts[RECORDS]):
        node, node_score = records[record]["node"], records[record]["score"]
        for index in range(offsets[node], offsets[node + 1]):
            unit = arcs[index]["label"]
            if unit == EPSILON:
                continue
            start = node_score - lm_weight * arcs[index]["cost"]
            if start + max_gain < best - width:
                break
            if arcs[index]["word"] != EPSILON:
                start -= word_penalty
            for entry in range(bounds[unit_phone[unit], 0], bounds[unit_phone[unit], 1]):
                state = transitions[entry]["target"]
                score = start + transitions[entry]["weight"] + scores[unit_states[unit, state]]
                if score <= best - width:
                    continue
                # `slots` is never cleared: an entry counts only if its instance points back.
                slot = as_int(slots[index])
                if slot >= live or instances[slot]["arc"] != index:
                    slot = slots[index] = live
                    instances[slot]["arc"], instances[slot]["unit"], instances[slot]["best"] = (
                        index,
                        unit,
                        score,
                    )
                    for other in range(tokens.shape[1]):
                        tokens[slot, other]["score"] = -np.inf
                    live += 1
                if score > tokens[slot, state]["score"]:
                    tokens[slot, state]["score"], tokens[slot, state]["origin"] = score, record
                    instances[slot]["best"] = max(instances[slot]["best"], score)
                    best = max(best, score)
    return best, live


@kernel
def _histogram_beam(instances: np.ndarray, live: int, best: float, beam: float, max_active: int) -> float:
    """The widest beam, up to `beam`, that keeps about `max_active` instances: histogram pruning."""
    if live <= max_active or beam == np.inf:
        return beam
    histogram = np.zeros(_HISTOGRAM_BINS + 1, np.int64)
    for slot in range(live):
        histogram[int(min((best - instances[slot]["best"]) / beam, 1.0) * _HISTOGRAM_BINS)] += 1
    kept = 0
    for index in range(_HISTOGRAM_BINS):
        kept += histogram[index]
        if kept >= max_active:
            return beam * (index + 1) / _HISTOGRAM_BINS
    return beam


@kernel
def _prune_and_leave(
    arcs: np.ndarray,
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    lattice_beam: float,
    live: int,
    floor: float,
    frame: int,
) -> int:
    """Drop the instances below `floor`, and link those that end to their targets. Returns how many stay."""
    _, unit_phone, transitions, bounds = hmms
    instances, tokens, slots = active
    records, links, record_of, counts = traceback
    slot = 0
    while slot < live:
        if instances[slot]["best"] <= floor:
            live -= 1
            if instances[live]["best"] > floor:
                instances[slot] = instances[live]
                for state in range(tokens.shape[1]):
                    tokens[slot, state] = tokens[live, state]
                slots[instances[slot]["arc"]] = slot
            continue
        phone, score, origin = unit_phone[instances[slot]["unit"]], floor, as_int(0)
        for index in range(bounds[phone, 2], bounds[phone, 3]):
            token = tokens[slot, transitions[index]["source"]]
            if token["score"] + transitions[index]["weight"] > score:
                score, origin = token["score"] + transitions[index]["weight"], token["origin"]
        if score > floor:
            arc = as_int(instances[slot]["arc"])
            add_link(
                records,
                links,
                record_of,
                counts,
                origin,
                arc,
                arcs[arc]["target"],
                frame,
                score,
                lattice_beam,
            )
        slot += 1
    return live
