"""Joining graphs that were compiled apart, so that a small part can change while a large one comes from the cache.

The result has the paths that compiling the joined word graphs would give, with the same cross-word contexts.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.hmms import WORD_POSITIONS, Hmms
from asrkit.graph.phone_graph import ARC
from asrkit.graph.unit_graph import NO_PHONE, LinkableGraph, UnitGraph, epsilon_depths
from asrkit.language.word_graph import EPSILON
from asrkit.ragged import ranges


class Link(NamedTuple):
    """An epsilon arc from an exit of the graph `source` to an entry of the graph `target`. All four are indices."""

    source: int
    exit: int
    target: int
    entry: int
    cost: float = 0.0


def link_graphs(parts: Sequence[LinkableGraph], links: Sequence[Link], hmms: Hmms) -> UnitGraph:
    """One graph, whose paths start and end in the first part. It takes about as long as copying the parts.

    Its words are those of each part in turn, so a spelling may occur twice. Links and epsilon arcs must not form a
    cycle among themselves.
    """
    first_nodes = np.cumsum([0, *(len(part.graph.final) for part in parts)])
    graph = _side_by_side([part.graph for part in parts])
    waiting = []
    sources, arcs, nodes = [np.empty(0, np.int64)], [np.empty(0, ARC)], len(graph.final)
    for link in links:
        exits = parts[link.source].exits
        _, node, left, pending = exits[exits[:, 0] == link.exit].T
        entries = first_nodes[link.target] + parts[link.target].entries[link.entry]
        # With right context, a word's last HMM depends on the other graph's first phone. It gets a node in between.
        waits = pending >= 0
        targets = entries[left, np.where(waits, 0, NO_PHONE - pending)]
        targets[waits] = nodes + np.arange(waits.sum())
        nodes += int(waits.sum())
        sources.append(first_nodes[link.source] + node)
        arcs.append(_arcs(targets, EPSILON, link.cost))
        if waits.any():
            waiting.append((targets[waits], left[waits], pending[waits], entries[:, 1:]))
    graph = _with_arcs(graph, np.concatenate(sources), np.concatenate(arcs), nodes)
    if waiting:
        graph = _with_pending_units(graph, waiting, hmms)
    return replace(graph, epsilon_depth=epsilon_depths(graph.offsets, graph.arcs))


def _side_by_side(graphs: Sequence[UnitGraph]) -> UnitGraph:
    arcs = np.concatenate([graph.arcs for graph in graphs])
    offsets, final = [graphs[0].offsets], [graphs[0].final]
    nodes, words = len(graphs[0].final), len(graphs[0].words)
    for graph in graphs[1:]:
        first_arc = offsets[-1][-1]
        moved = arcs[first_arc : first_arc + len(graph.arcs)]
        moved["target"] += nodes
        moved["word"][moved["word"] != EPSILON] += words
        offsets.append(first_arc + graph.offsets[1:])
        final.append(np.full_like(graph.final, np.inf))
        nodes, words = nodes + len(graph.final), words + len(graph.words)
    spellings = tuple(chain.from_iterable(graph.words for graph in graphs))
    return UnitGraph(spellings, np.concatenate(offsets), arcs, np.concatenate(final), np.empty(0, np.int32))


def _with_pending_units(graph: UnitGraph, waiting: Sequence[Sequence[np.ndarray]], hmms: Hmms) -> UnitGraph:
    """Give the waiting nodes their pending phone's HMM for each next phone, on the way to the entry that promises it.

    For each link, `waiting` has those nodes, their left and pending phones, and the entries by left and next phone.
    Next phones that give the same HMM share its arc, which looks ahead to the cheapest of them.
    """
    lefts, _, rights = hmms.unit_in_context.shape
    rows = [
        (
            np.repeat(nodes, rights),
            hmms.unit_in_context[left, pending].ravel(),
            entries[pending // WORD_POSITIONS % lefts].ravel(),
        )
        for nodes, left, pending, entries in waiting
    ]
    source, unit, entry = map(np.concatenate, zip(*rows, strict=True))
    cost = _look_ahead(graph, entry)
    order = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    source, unit, entry, cost = source[order], unit[order], entry[order], cost[order]
    _, cheapest, group = np.unique(
        source * len(hmms.unit_states) + unit, return_index=True, return_inverse=True
    )
    branch_nodes = len(graph.final) + np.arange(len(cheapest))
    by_cost = np.argsort(cheapest)
    shared = _arcs(branch_nodes, unit[cheapest], cost[cheapest])[by_cost]
    branches = _arcs(entry, EPSILON, -cost[cheapest][group])
    sources = np.concatenate([source[cheapest][by_cost], branch_nodes[group]])
    return _with_arcs(graph, sources, np.concatenate([shared, branches]), len(graph.final) + len(cheapest))


def _look_ahead(graph: UnitGraph, nodes: np.ndarray) -> np.ndarray:
    """For each node, the least cost of ending there or of going on to a unit; inf at a dead end."""
    nodes, inverse = np.unique(nodes, return_inverse=True)
    counts = graph.offsets[nodes + 1] - graph.offsets[nodes]
    arcs = graph.arcs[ranges(graph.offsets[nodes], counts)]
    if (is_epsilon := arcs["label"] == EPSILON).any():
        arcs["cost"][is_epsilon] += _look_ahead(graph, arcs["target"][is_epsilon])
    costs = graph.final[nodes]
    np.minimum.at(costs, np.repeat(np.arange(len(nodes)), counts), arcs["cost"])
    return costs[inverse]


def _arcs(targets: np.ndarray, labels: np.ndarray | int, costs: np.ndarray | float) -> np.ndarray:
    arcs = np.empty(len(targets), ARC)
    arcs["target"], arcs["label"], arcs["word"], arcs["cost"] = targets, labels, EPSILON, costs
    return arcs


def _with_arcs(graph: UnitGraph, sources: np.ndarray, arcs: np.ndarray, nodes: int) -> UnitGraph:
    """The graph grown to that many nodes, with those arcs put before the others of their sources, in their order."""
    added = (0, nodes - len(graph.final))
    offsets, order = np.pad(graph.offsets, added, "edge"), np.argsort(sources, kind="stable")
    # As opaque records, which NumPy copies many times faster than those with fields.
    opaque = f"V{ARC.itemsize}"
    arcs = np.insert(graph.arcs.view(opaque), offsets[sources[order]], arcs[order].view(opaque)).view(ARC)
    offsets[1:] += np.cumsum(np.bincount(sources, minlength=nodes), dtype=np.int32)
    return replace(
        graph, offsets=offsets, arcs=arcs, final=np.pad(graph.final, added, constant_values=np.inf)
    )
