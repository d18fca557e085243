"""Telling speech of the grammar from anything else, by comparison with a free loop of phones."""

from functools import cached_property

import numpy as np

from asrkit.acoustic.hmms import PAUSE, Hmms
from asrkit.language.lexicon import Lexicon
from asrkit.language.word_graph import EPSILON, WordGraph
from asrkit.recognition.decoder import Scorable
from asrkit.search.beam import BeamSearch, Pruning
from asrkit.search.lattice import Weights, best_path
from asrkit.search.unit_graph import UnitGraph, compile_graph
from asrkit.search.unit_lattice import UnitLattice


class PhoneLoop:
    """Any phone after any other, each state scored as the best of its contexts."""

    def __init__(self, hmms: Hmms, weights: Weights) -> None:
        self._hmms, self._weights = hmms, weights
        self._free = Hmms.without_context(hmms.phones, hmms.topologies)
        # Tied states are numbered by phone and part, so those of one part lie together.
        self._first_states = np.unique(hmms.state_owner, axis=0, return_index=True)[1]

    @cached_property
    def _graph(self) -> UnitGraph:
        phones = {f"{number}": [phone] for number, phone in enumerate(self._hmms.phones) if number != PAUSE}
        loop = WordGraph.from_arcs(((0, 0, name, 0.0) for name in phones), {0: 0.0})
        return compile_graph(loop, Lexicon(phones.items()), self._free)

    def misfit(self, utterance: Scorable, lattice: UnitLattice) -> float:
        """How far the lattice's best path falls behind the loop, in language-model nats a second of its speech."""
        weights = Weights(self._weights.language)
        search = BeamSearch(self._graph, self._free, weights, Pruning(lattice_beam=0.0))
        for scores in utterance.blocks():
            search.advance(np.maximum.reduceat(scores, self._first_states, axis=1))
        free = search.lattice(1.0, finished=False)
        path = best_path(lattice, self._weights)
        units = lattice.unit[path]
        spoken = path[(units != EPSILON) & (self._hmms.unit_phone[units] != PAUSE)]
        seconds = (lattice.times[lattice.target[spoken]] - lattice.times[lattice.source[spoken]]).sum()
        if free is None or not seconds:
            return 0.0
        behind = free.acoustic[best_path(free, weights)].sum() - lattice.acoustic[path].sum()
        return float(behind / weights.language / seconds)
