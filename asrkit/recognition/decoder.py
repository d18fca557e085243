"""From features to lattices: the passes of the search, and speaker adaptation between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.fmllr import apply_transform
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.scorer import FrameScorer, score_blocks
from asrkit.language.word_graph import EPSILON
from asrkit.search.alignment import Alignment, align, unit_sequence_graph
from asrkit.search.beam import BeamSearch, Pruning
from asrkit.search.lattice import Weights, best_path
from asrkit.search.unit_graph import UnitGraph
from asrkit.search.unit_lattice import UnitLattice

# With less speech than this, a transform does not make up for leaving the unadapted model.
_LEAST_SECONDS_TO_ADAPT = 3.0
_FIRST_PASS_WIDTH = 0.75
_WIDENINGS = (1, 2, 4, 16)


@dataclass(frozen=True, eq=False)
class Scorable:
    """An utterance's final features, with the scorer that suits them."""

    scorer: FrameScorer
    features: np.ndarray

    def blocks(self) -> Iterator[np.ndarray]:
        return score_blocks(self.scorer, self.features)


@dataclass(frozen=True, eq=False)
class Decoder:
    acoustic: AcousticModel
    graph: UnitGraph
    weights: Weights
    pruning: Pruning

    def adapt(self, normalized: Sequence[np.ndarray]) -> list[Scorable]:
        """Ready one speaker's utterances for `search`. With a speaker-adapted model this is the first pass."""
        acoustic = self.acoustic
        features = [acoustic.front_end.finish(static) for static in normalized]
        unadapted = [Scorable(acoustic.unadapted or acoustic.scorer, own) for own in features]
        if (
            not acoustic.unadapted
            or sum(map(len, features)) * acoustic.frame_seconds < _LEAST_SECONDS_TO_ADAPT
        ):
            return unadapted
        rough = replace(self, pruning=replace(self.pruning.wider(_FIRST_PASS_WIDTH), lattice_beam=0.0))
        heard = [(own.features, states) for own in unadapted if (states := rough._best_states(own))]
        speech = Alignment.joined([states for _, states in heard]).speech_occupancy(acoustic.hmms)
        if len(speech.frame) * acoustic.frame_seconds < _LEAST_SECONDS_TO_ADAPT:
            return unadapted
        transform = acoustic.adapter.estimate(np.concatenate([own for own, _ in heard]), speech)
        return [Scorable(acoustic.scorer, apply_transform(transform, own)) for own in features]

    def search(self, utterance: Scorable) -> UnitLattice | None:
        """The lattice, or None if no sentence fits. A search that loses every final state is run again, wider."""
        for factor in _WIDENINGS:
            search = BeamSearch(self.graph, self.acoustic.hmms, self.weights, self.pruning.wider(factor))
            for scores in utterance.blocks():
                search.advance(scores)
            if lattice := search.lattice(self.acoustic.frame_seconds):
                return lattice
        return None

    def _best_states(self, utterance: Scorable) -> Alignment | None:
        if not (lattice := self.search(utterance)):
            return None
        units = lattice.unit[best_path(lattice, self.weights)]
        graph = unit_sequence_graph(units[units != EPSILON], self.acoustic.hmms)
        return align(graph, utterance.scorer.scores(utterance.features, graph.states), self.acoustic.hmms)
