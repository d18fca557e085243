"""The traceback of a search: the nodes that it reached at each frame, and the links into them."""

import copy

import numpy as np

from asrkit.graph.unit_graph import UnitGraph
from asrkit.kernel import as_int, kernel
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights

_RECORD = np.dtype([("node", np.int32), ("frame", np.int32), ("score", np.float64)])
# `score` is that of the best path which ends with the link.
_LINK = np.dtype([("source", np.int32), ("target", np.int32), ("arc", np.int64), ("score", np.float64)])
# Indices into the array of counts. The newest frame's records begin at FRAME_START.
RECORDS, LINKS, FRAME_START = range(3)
_FIRST_LIMIT = 100_000


class Traceback:
    """Links are in topological order. A search stops to `collect_garbage` once there are more than `limit` of them."""

    def __init__(self, graph: UnitGraph, weights: Weights, lattice_beam: float) -> None:
        self._graph = graph
        self.costs = (float(weights.language), float(weights.word_penalty), float(lattice_beam))
        self.frames = 0
        self.limit = min(_FIRST_LIMIT + len(graph.arcs), 4 * _FIRST_LIMIT)
        self._counts = np.zeros(3, np.int64)
        self._record_of = np.zeros(len(graph.final), np.uint32)
        self._store(np.zeros(1, _RECORD), np.zeros(0, _LINK))
        follow_epsilons((graph.offsets, graph.arcs, graph.epsilon_depth), self.arrays, self.costs, -np.inf)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self._records, self._links, self._record_of, self._counts

    @property
    def is_full(self) -> bool:
        return bool(self._counts[LINKS] > self.limit)

    def fork(self) -> "Traceback":
        """A traceback that continues from here in the same arrays. It is invalid once this one continues."""
        forked = copy.copy(self)
        forked._counts = self._counts.copy()
        return forked

    def collect_garbage(self, origins: np.ndarray) -> np.ndarray:
        """Drop what no live path needs. `origins` are the records still in use; returns their new indices."""
        records, links = self._records[: self._counts[RECORDS]], self._links[: self._counts[LINKS]]
        slack = np.full(len(records), np.inf)
        slack[origins] = slack[self._counts[FRAME_START] :] = 0
        newest = len(records) - self._counts[FRAME_START]
        records, links, new_index = _within_beam(records, links, slack, self.costs[2])
        self.limit = max(self.limit, 2 * len(links))
        self._store(records, links)
        self._counts[FRAME_START] = len(records) - newest
        return new_index[origins]

    def lattice(self, frame_seconds: float, finished: bool) -> UnitLattice | None:
        graph, (lm_weight, word_penalty, lattice_beam) = self._graph, self.costs
        records = self._records[: self._counts[RECORDS]]
        last = np.arange(self._counts[FRAME_START], len(records))
        final_costs = (
            graph.final[records["node"][last]].astype(np.float64) if finished else np.zeros(len(last))
        )
        final_links = np.empty(len(last), _LINK)
        final_links["source"], final_links["target"], final_links["arc"] = last, len(records), EPSILON
        final_links["score"] = records["score"][last] - lm_weight * final_costs
        final_links = final_links[final_costs < np.inf]
        if not len(final_links):
            return None
        records = np.append(records, np.array((0, self.frames, final_links["score"].max()), _RECORD))
        slack = np.append(np.full(len(records) - 1, np.inf), 0)
        links = np.concatenate([self._links[: self._counts[LINKS]], final_links])
        records, links, _ = _within_beam(records, links, slack, lattice_beam)

        # All links into a record come before those out of it, so its last one gives a topological order.
        last_link = np.full(len(records), -1)
        np.maximum.at(last_link, links["target"], np.arange(len(links)))
        order = np.argsort(last_link)
        new_index = np.argsort(order).astype(np.int32)
        links = links[np.argsort(new_index[links["source"]], kind="stable")]
        origin, inner = records[links["source"]], links["arc"] != EPSILON
        unit, word = np.full((2, len(links)), EPSILON, np.int32)
        cost = graph.final[origin["node"]].astype(np.float64) if finished else np.zeros(len(links))
        arcs = graph.arcs[links["arc"][inner]]
        unit[inner], word[inner], cost[inner] = arcs["label"], arcs["word"], arcs["cost"]
        acoustic = links["score"] - origin["score"] + lm_weight * cost + word_penalty * (word != EPSILON)
        return UnitLattice(
            graph.words,
            records["frame"][order] * frame_seconds,
            new_index[links["source"]],
            new_index[links["target"]],
            word,
            np.where(unit == EPSILON, 0.0, acoustic),
            -cost,
            unit,
        )

    def _store(self, records: np.ndarray, links: np.ndarray) -> None:
        # A frame adds at most a link for each arc, and a record for each link.
        capacity = self.limit + 2 * len(self._graph.arcs) + 2
        self._records, self._links = np.empty(capacity, _RECORD), np.empty(capacity, _LINK)
        self._records[: len(records)], self._links[: len(links)] = records, links
        self._counts[RECORDS], self._counts[LINKS] = len(records), len(links)


def _within_beam(
    records: np.ndarray, links: np.ndarray, slack: np.ndarray, beam: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The records and links on paths within `beam` of the best into a record of no slack; and new numbers."""
    links = links[_propagate_slack(records, links, slack, beam)]
    kept = slack < np.inf
    new_index = np.cumsum(kept) - 1
    links["source"], links["target"] = new_index[links["source"]], new_index[links["target"]]
    return records[kept], links, new_index


@kernel
def _propagate_slack(records: np.ndarray, links: np.ndarray, slack: np.ndarray, beam: float) -> np.ndarray:
    kept = np.zeros(len(links), np.bool_)
    for index in range(len(links) - 1, -1, -1):
        link = links[index]
        if slack[link["target"]] < np.inf:
            link_slack = slack[link["target"]] + (records[link["target"]]["score"] - link["score"])
            if link_slack <= beam:
                kept[index] = True
                slack[link["source"]] = min(slack[link["source"]], link_slack)
    return kept


@kernel
def add_link(
    records: np.ndarray,
    links: np.ndarray,
    record_of: np.ndarray,
    counts: np.ndarray,
    source: int,
    arc: int,
    node: int,
    frame: int,
    score: float,
    lattice_beam: float,
) -> None:
    """Reach `node` at the newest frame, from the record `source` by `arc`."""
    # `record_of` is never cleared: an entry counts only if its record is new and points back.
    record = as_int(record_of[node])
    if not counts[FRAME_START] <= record < counts[RECORDS] or records[record]["node"] != node:
        record = record_of[node] = counts[RECORDS]
        records[record]["node"], records[record]["frame"], records[record]["score"] = node, frame, score
        counts[RECORDS] += 1
    if score >= records[record]["score"] - lattice_beam:
        records[record]["score"] = max(records[record]["score"], score)
        link = links[counts[LINKS]]
        link["source"], link["target"], link["arc"], link["score"] = source, record, arc, score
        counts[LINKS] += 1


@kernel
def follow_epsilons(
    graph: tuple[np.ndarray, ...],
    traceback: tuple[np.ndarray, ...],
    costs: tuple[float, float, float],
    floor: float,
) -> None:
    """Follow the epsilon arcs out of the newest records, as far as they stay above `floor`."""
    offsets, arcs, epsilon_depth = graph
    records, links, record_of, counts = traceback
    lm_weight, word_penalty, lattice_beam = costs
    level = 0
    for record in range(counts[FRAME_START], counts[RECORDS]):
        level = max(level, epsilon_depth[records[record]["node"]])
    while level > 0:
        for record in range(counts[FRAME_START], counts[RECORDS]):
            node, frame = records[record]["node"], as_int(records[record]["frame"])
            if epsilon_depth[node] != level:
                continue
            for index in range(as_int(offsets[node]), offsets[node + 1]):
                arc = arcs[index]
                if arc["label"] != EPSILON:
                    break
                score = (
                    records[record]["score"]
                    - lm_weight * arc["cost"]
                    - word_penalty * (arc["word"] != EPSILON)
                )
                if score > floor:
                    add_link(
                        records,
                        links,
                        record_of,
                        counts,
                        record,
                        index,
                        arc["target"],
                        frame,
                        score,
                        lattice_beam,
                    )
        level -= 1
