"""Time-synchronous Viterbi beam search over a unit graph, by token passing (Young et al. 1989).

A live arc is an *instance* of its HMM, with a score and an origin in each state. A node reached at a frame is a
*record*, and each way into a record is a *link*. Records and links are the lattice.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.graph.unit_graph import UnitGraph
from asrkit.io.settings import require, stored_as
from asrkit.kernel import as_int, kernel
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights
from asrkit.search.traceback import FRAME_START, LINKS, RECORDS, Traceback, add_link, follow_epsilons

_INSTANCE = np.dtype([("arc", np.int32), ("unit", np.int32), ("best", np.float64)])
TOKEN = np.dtype([("score", np.float64), ("origin", np.int64)])
_BINS = 128


@dataclass(frozen=True)
class Pruning:
    """Widths are in nats of the language model: they are multiplied by the language weight."""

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


class BeamSearch:
    """One utterance's search: `advance` through its frames, in blocks of any size, then take the `lattice`."""

    def __init__(self, graph: UnitGraph, hmms: Hmms, weights: Weights, pruning: Pruning) -> None:
        self._graph, self._hmms, self._weights, self._pruning = graph, hmms, weights, pruning
        self._traceback = Traceback(graph, weights, pruning.lattice_beam * weights.language)
        # Room for every arc at once costs nothing: pages that are never touched take no memory.
        self._instances = np.empty(len(graph.arcs), _INSTANCE)
        self._tokens = np.empty((len(graph.arcs), hmms.unit_states.shape[1]), TOKEN)
        self._slots = np.zeros(len(graph.arcs), np.uint32)
        self._live = 0
        self._width = pruning.beam * weights.language

    def advance(self, scores: np.ndarray) -> None:
        """Consume (frames, tied states) natural-log scores."""
        graph, hmms, traceback = self._graph, self._hmms, self._traceback
        scores = np.ascontiguousarray(scores, np.float32)
        while len(scores):
            done, self._live, self._width = _advance(
                scores,
                traceback.frames,
                (graph.offsets, graph.arcs, graph.epsilon_depth),
                (hmms.unit_states, hmms.unit_phone, *hmms.topologies.transition_list),
                (self._instances, self._tokens, self._slots),
                traceback.arrays,
                traceback.costs,
                traceback.limit,
                self._live,
                self._width,
                float(self._pruning.beam * self._weights.language),
                self._pruning.max_active,
            )
            traceback.frames += done
            scores = scores[done:]
            if len(scores):
                tokens = self._tokens[: self._live]
                alive = tokens["score"] > -np.inf
                tokens["origin"][alive] = traceback.collect_garbage(tokens["origin"][alive])

    def lattice(self, frame_seconds: float, finished: bool = True) -> UnitLattice | None:
        """The paths so far that end in a final node, or in any node unless `finished`. None if there is none."""
        return self._traceback.lattice(frame_seconds, finished)

    @property
    def frames(self) -> int:
        return self._traceback.frames

    def best_token(self) -> BestToken | None:
        """The best live path, found without tracing it back."""
        if not self._live:
            return None
        tokens = self._tokens[: self._live]
        slot, state = np.unravel_index(tokens["score"].argmax(), tokens.shape)
        since = self._traceback.arrays[0]["frame"][tokens["origin"][slot, state]]
        return BestToken(int(self._instances["unit"][slot]), int(since), float(tokens["score"][slot, state]))

    @contextmanager
    def tentatively(self) -> Iterator[None]:
        """Frames that the search advances by inside this block are taken back after it."""
        live, width, traceback = self._live, self._width, self._traceback
        instances, tokens = self._instances[:live].copy(), self._tokens[:live].copy()
        self._traceback = traceback.fork()
        try:
            yield
        finally:
            self._live, self._width, self._traceback = live, width, traceback
            self._instances[:live], self._tokens[:live] = instances, tokens
            self._slots[instances["arc"]] = np.arange(live)


@kernel
def _advance(
    scores: np.ndarray,
    first_frame: int,
    graph: tuple[np.ndarray, ...],
    hmms: tuple[np.ndarray, ...],
    active: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    costs: tuple[float, float, float],
    limit: int,
    live: int,
    width: float,
    beam: float,
    max_active: int,
) -> tuple[int, int, float]:
    """Returns the frames done (fewer if the trail passes its limit), the live instances and the beam in force."""
    counts = traceback[3]
    for frame in range(len(scores)):
        if counts[LINKS] > limit:
            return frame, live, width
        best = _step(scores[frame], hmms, active, live)
        best, live = _enter(scores[frame], graph, hmms, active, traceback, costs, live, best, width)
        width = histogram_beam(active[0], live, best, beam, max_active)
        counts[FRAME_START] = counts[RECORDS]
        live = _prune_and_leave(
            graph[1], hmms, active, traceback, costs[2], live, best - width, first_frame + frame + 1
        )
        follow_epsilons(graph, traceback, costs, best - width)
        # A little slack lets the beam open up again after a crowded frame.
        width = min(beam, width * 1.05)
    return len(scores), live, width


@kernel
def _step(
    scores: np.ndarray, hmms: tuple[np.ndarray, ...], active: tuple[np.ndarray, ...], live: int
) -> float:
    """Move the tokens inside each instance on by a frame. Returns the best score."""
    unit_states, unit_phone, moves, bounds = hmms
    instances, tokens, _ = active
    before = np.empty(tokens.shape[1], tokens.dtype)
    best = -np.inf
    for slot in range(live):
        unit = np.uint32(instances[slot]["unit"])
        phone = np.uint32(unit_phone[unit])
        index, end, states = np.uint32(bounds[phone, 1]), np.uint32(bounds[phone, 2]), bounds[phone, 4]
        for state in range(states):
            before[state] = tokens[slot, state]
        own = -np.inf
        for state in range(states):
            score, origin = -np.inf, as_int(0)
            while index < end and moves[index]["target"] == state:
                token = before[np.uint32(moves[index]["source"])]
                candidate = token["score"] + moves[index]["weight"]
                origin = token["origin"] if candidate > score else origin
                score = candidate if candidate > score else score
                index += np.uint32(1)
            score += scores[np.uint32(unit_states[unit, state])]
            tokens[slot, state]["score"], tokens[slot, state]["origin"] = score, origin
            own = score if score > own else own
        instances[slot]["best"] = own
        best = own if own > best else best
    return best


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
    unit_states, unit_phone, moves, bounds = hmms
    instances, tokens, slots = active
    records, _, _, counts = traceback
    language, penalty, _ = costs
    # No arc can gain more than this, so that a node's dearer arcs need not be looked at.
    ceiling = -np.inf
    for state in range(len(scores)):
        ceiling = max(ceiling, scores[state])
    ceiling += max(0.0, -penalty)
    for record in range(counts[FRAME_START], counts[RECORDS]):
        node, reached = records[record]["node"], records[record]["score"]
        for index in range(offsets[node], offsets[node + 1]):
            unit = arcs[index]["label"]
            if unit == EPSILON:
                continue
            start = reached - language * arcs[index]["cost"]
            if start + ceiling < best - width:
                break
            if arcs[index]["word"] != EPSILON:
                start -= penalty
            for entry in range(bounds[unit_phone[unit], 0], bounds[unit_phone[unit], 1]):
                state = moves[entry]["target"]
                score = start + moves[entry]["weight"] + scores[unit_states[unit, state]]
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
def histogram_beam(instances: np.ndarray, live: int, best: float, beam: float, max_active: int) -> float:
    """The widest beam, up to `beam`, that keeps about `max_active` instances: histogram pruning."""
    if live <= max_active or beam == np.inf:
        return beam
    histogram = np.zeros(_BINS + 1, np.int64)
    for slot in range(live):
        histogram[int(min((best - instances[slot]["best"]) / beam, 1.0) * _BINS)] += 1
    kept = 0
    for index in range(_BINS):
        kept += histogram[index]
        if kept >= max_active:
            return beam * (index + 1) / _BINS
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
    _, unit_phone, moves, bounds = hmms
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
            token = tokens[slot, moves[index]["source"]]
            if token["score"] + moves[index]["weight"] > score:
                score, origin = token["score"] + moves[index]["weight"], token["origin"]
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


@dataclass(frozen=True)
class BestFirst(Pruning):
    """Limits that ask for best-first search. It extends `max_active` hypotheses a frame at most, and has no `beam`."""
