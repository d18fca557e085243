"""From features to lattices: the passes of the search, and speaker adaptation between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from asrkit.acoustic.durations import DurationScores, Timing, duration_scores
from asrkit.acoustic.fmllr import apply_transform
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.occupancy import Occupancy
from asrkit.acoustic.scorer import FrameScorer, score_blocks
from asrkit.errors import FileError
from asrkit.execution.workers import parallel_map
from asrkit.graph.unit_graph import UnitGraph
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights, best_path
from asrkit.recognition.background import with_background
from asrkit.search.alignment import Alignment, align, unit_sequence_graph
from asrkit.search.beam import BeamSearch, BestFirst, Pruning
from asrkit.search.registry import search_class
from asrkit.search.state_graph import StateGraph

# With less speech than this, a transform does not make up for leaving the unadapted model.
_MIN_SECONDS_TO_ADAPT = 3.0
_FIRST_PASS_WIDTH = 0.6
_WIDENINGS = (1, 2, 4, 16)


@dataclass(frozen=True, eq=False)
class Decodable:
    """An utterance's final features, with the scorer that suits them."""

    scorer: FrameScorer
    features: np.ndarray
    oracle_starts: np.ndarray | None = None  # an oracle's: the frames at which phones begin

    def blocks(self) -> Iterator[np.ndarray]:
        return score_blocks(self.scorer, self.features)

    def with_padding(self) -> tuple["Decodable", int]:
        """Between two of the scorer's `padding`, if it has one; and how many feature frames that is."""
        if not hasattr(self.scorer, "padding") or self.oracle_starts is not None or not len(self.features):
            return self, 0
        margin = self.scorer.padding(self.features)
        return replace(self, features=np.concatenate([margin, self.features, margin])), len(margin)


@dataclass(frozen=True, eq=False)
class Decoder:
    acoustic: AcousticModel
    graph: UnitGraph
    weights: Weights
    pruning: Pruning
    timing: Timing = field(default_factory=Timing)
    background: float | None = None  # see `Decoding`

    def adapt(self, normalized: Sequence[np.ndarray]) -> list[Decodable]:
        """Ready one speaker's utterances for `search`. With a speaker-adapted model this is the first pass."""
        acoustic = self.acoustic
        features = [acoustic.front_end.postprocess(static) for static in normalized]
        unadapted = [Decodable(acoustic.speaker_independent or acoustic.scorer, own) for own in features]
        if (
            not acoustic.speaker_independent
            or sum(map(len, features)) * acoustic.frame_seconds < _MIN_SECONDS_TO_ADAPT
        ):
            return unadapted
        narrow = replace(self.pruning.scaled(_FIRST_PASS_WIDTH), lattice_beam=0.0)
        rough = replace(self, pruning=narrow, timing=Timing())
        graphs = parallel_map(rough._best_units, unadapted)
        heard = [(own.features, graph) for own, graph in zip(unadapted, graphs, strict=True) if graph]
        transform = None
        # The second round aligns the same phones again, now with the adapted model.
        for scorer in acoustic.speaker_independent, acoustic.scorer:
            speech = _speech_states(heard, scorer, transform, acoustic.hmms)
            if len(speech.frame) * acoustic.frame_seconds < _MIN_SECONDS_TO_ADAPT:
                return unadapted
            transform = acoustic.fmllr_estimator.estimate(
                np.concatenate([own for own, _ in heard]), speech, transform
            )
        assert transform is not None
        return [Decodable(acoustic.scorer, apply_transform(transform, own)) for own in features]

    def search(self, utterance: Decodable) -> UnitLattice | None:
        """The lattice, or None if no sentence fits. A search that loses every final state is run again, wider."""
        segmental = self.timing.segmental or utterance.oracle_starts is not None
        search = self._segmental_search if segmental else self._ordinary_search
        for factor in _WIDENINGS:
            if lattice := search(utterance, self.pruning.scaled(factor)):
                return lattice
        return None

    def frame_scores(self, utterance: Decodable) -> Iterator[np.ndarray]:
        """Blocks of scores, as the ordinary search sees them."""
        if not (self.background and self.acoustic.scorer.kind == "network" and len(utterance.features)):
            return utterance.blocks()
        price = self.background * self.weights.language
        return with_background(utterance.blocks(), utterance.features, self.acoustic, price)

    def without_duration_scores(self, lattice: UnitLattice) -> UnitLattice:
        """A lattice of `search`, without what the phones' lengths added to its acoustic scores."""
        return self._rescored(lattice, -1)

    @cached_property
    def _lengths(self) -> DurationScores:
        return duration_scores(self.timing, self.acoustic.durations, len(self.acoustic.hmms.phones))

    @cached_property
    def _best_first(self) -> Any:
        return search_class("best-first")(self.graph, self.acoustic.hmms, self.weights)

    def _rescored(self, lattice: UnitLattice, sign: int) -> UnitLattice:
        if not self.timing.scores_durations:
            return lattice
        return lattice.with_duration_scores(
            self._lengths, self.acoustic.hmms, self.acoustic.frame_seconds, sign
        )

    def _ordinary_search(self, utterance: Decodable, pruning: Pruning) -> UnitLattice | None:
        blocks = self.frame_scores(utterance)
        if isinstance(self.pruning, BestFirst):
            lattice = self._best_first.lattice(blocks, pruning, self.acoustic.frame_seconds)
        else:
            search = BeamSearch(self.graph, self.acoustic.hmms, self.weights, pruning)
            for scores in blocks:
                search.advance(scores)
            lattice = search.lattice(self.acoustic.frame_seconds)
        return self._rescored(lattice, 1) if lattice else None

    def _segmental_search(self, utterance: Decodable, pruning: Pruning) -> UnitLattice | None:
        from asrkit.acoustic.segments import segment_blocks, with_oracle_boundaries

        search = search_class("segmental")(
            self.graph, self.acoustic.hmms, self.weights, pruning, self._lengths
        )
        blocks = segment_blocks(utterance.scorer, utterance.features, self.timing.segments)
        for scores in (
            blocks
            if utterance.oracle_starts is None
            else with_oracle_boundaries(blocks, utterance.oracle_starts)
        ):
            search.advance(scores)
        return search.lattice(self.acoustic.frame_seconds)

    def _best_units(self, utterance: Decodable) -> StateGraph | None:
        if not (lattice := self.search(utterance)):
            return None
        units = lattice.unit[best_path(lattice, self.weights)]
        return unit_sequence_graph(units[units != EPSILON], self.acoustic.hmms)


def _speech_states(
    heard: Sequence[tuple[np.ndarray, StateGraph]],
    scorer: FrameScorer,
    transform: np.ndarray | None,
    hmms: Hmms,
) -> Occupancy:
    """Of the utterances' frames end to end. Each fits its units, as the search found them in it."""
    alignments = []
    for features, graph in heard:
        adapted = features if transform is None else apply_transform(transform, features)
        alignment = align(graph, scorer.scores(adapted, graph.states), hmms)
        assert alignment
        alignments.append(alignment)
    return Alignment.joined(alignments).speech_occupancy(hmms)


def check_timing(acoustic: AcousticModel, timing: Timing, path: Path) -> None:
    """Raise an error that names `path` if the model cannot be searched in that way."""
    if timing.needs_statistics and not acoustic.durations:
        raise FileError(path, "has no durations; `asrkit tune DATA --save` counts them and adds them")
    if timing.segmental:
        from asrkit.acoustic.segments import segment_rules_of

        if timing.segments not in ("none", *(rules := segment_rules_of(acoustic.scorer))):
            raise FileError(
                path, f"cannot score segments by `{timing.segments}`, only by: {', '.join(rules)}"
            )
