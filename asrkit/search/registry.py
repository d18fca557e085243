"""The searches other than the beam search. Each is imported only when an option or a model names it."""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Literal, Protocol

import numpy as np

from asrkit.acoustic.durations import DurationScores
from asrkit.acoustic.hmms import Hmms
from asrkit.graph.unit_graph import UnitGraph
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights
from asrkit.search.beam import Pruning, TokenPassing

Strategy = Literal["beam", "best-first"]

SEARCHES = {
    "best-first": "asrkit.methods.best_first.search:BestFirstSearch",
    "segmental": "asrkit.methods.segmental.search:SegmentalSearch",
}


class OfflineSearch(Protocol):
    """A search that is made once for a graph, and needs all of an utterance's frame scores."""

    def lattice(
        self, blocks: Iterable[np.ndarray], pruning: Pruning, frame_seconds: float
    ) -> UnitLattice | None: ...


def offline_search(strategy: Strategy, graph: UnitGraph, hmms: Hmms, weights: Weights) -> OfflineSearch:
    return resolve_name(SEARCHES[strategy])(graph, hmms, weights)


def segmental_search(
    graph: UnitGraph, hmms: Hmms, weights: Weights, pruning: Pruning, durations: DurationScores
) -> TokenPassing:
    return resolve_name(SEARCHES["segmental"])(graph, hmms, weights, pruning, durations)
