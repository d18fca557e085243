"""Flexible alignment: the audio may lack words of the transcript, and hold speech that is not in it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asrkit.acoustic.hmms import ENDS_WORD, SILENCE_PHONE
from asrkit.acoustic.model import AcousticModel
from asrkit.graph.unit_graph import UnitGraph, compile_graph
from asrkit.language.lexicon.lexicon import Lexicon, Pronunciation
from asrkit.language.word_graph import EPSILON, WordGraph
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights, best_path
from asrkit.recognition.align.filler import FILLER, FillerModel
from asrkit.recognition.align.transcript import Branch
from asrkit.recognition.decoder import Decodable
from asrkit.result import Phone
from asrkit.search.beam import BeamSearch, Pruning

# Language-model nats for leaving the transcript, wherever it is taken up again.
_GAP_COST = 12.0
# What a word gains by being found. As a cost of leaving it out, this would put long jumps outside the beam.
_WORD_BONUS = 3.0
# Nats for a reading that is not the usual one, and for saying what may be a note or a label.
_BRANCH_COST = 2.0
# While the right path waits in a long gap, others gain by words that fit by chance. So where the narrow search
# finds such a gap, it is run again with next to no pruning.
_NARROW_BEAM, _WIDE_BEAM = (
    Pruning(30.0, lattice_beam=0.0),
    Pruning(500.0, lattice_beam=0.0, max_active=20_000),
)
_LONG_GAP_SECONDS = 0.5
# Twice, so that what follows a gap has the same left context whatever came before it.
_ANY_SOUND = (FILLER, FILLER)

# Features, and the seconds from the start of the utterance to their first sample.
TimedDecodable = tuple[Decodable, float]


@dataclass(frozen=True)
class WordSpan:
    """A word as it was found, or a gap if `word_index` is None. One with no `phones` was taken by the filler."""

    word_index: int | None  # in the words that were aligned
    start: float
    end: float
    phones: tuple[Phone, ...]
    log_likelihood_ratio: float  # language-model nats ahead of a free loop of phones

    @property
    def seconds(self) -> float:
        return self.end - self.start


class FlexibleAligner:
    def __init__(self, acoustic: AcousticModel, language_weight: float) -> None:
        self._filler, self._weights = FillerModel(acoustic, language_weight), Weights(language_weight)
        self._frame_seconds = acoustic.frame_seconds
        settings = acoustic.front_end.settings
        # A frame stands for the middle of its window, and windows overlap.
        self._delay = round((settings.frame_samples - settings.shift_samples) / settings.rate / 2, 3)

    def spans(
        self,
        decodables: Sequence[TimedDecodable],
        pronunciations: Mapping[int, Sequence[Pronunciation]],
        words: range,
        branches: Sequence[Branch] = (),
    ) -> list[WordSpan]:
        """The best path through the words of these indices. One with no pronunciation is a filler."""
        if not decodables:
            return []
        graph = self._graph(pronunciations, words, branches)
        spans = self._search(graph, decodables, _NARROW_BEAM)
        if any(span.word_index is None and span.seconds > _LONG_GAP_SECONDS for span in spans):
            return self._search(graph, decodables, _WIDE_BEAM)
        return spans

    def _search(
        self, graph: UnitGraph, decodables: Sequence[TimedDecodable], pruning: Pruning
    ) -> list[WordSpan]:
        search = BeamSearch(graph, self._filler.hmms, self._weights, pruning)
        frame_starts = []
        for decodable, offset in decodables:
            frames = 0
            for scores in decodable.blocks():
                search.advance(self._filler.relative_scores(scores))
                frames += len(scores)
            frame_starts.append(offset + self._delay + self._frame_seconds * np.arange(frames))
        lattice = search.lattice(1.0) or search.lattice(1.0, finished=False)
        return list(self._best_spans(lattice, np.concatenate(frame_starts))) if lattice else []

    def _graph(
        self, pronunciations: Mapping[int, Sequence[Pronunciation]], words: range, branches: Sequence[Branch]
    ) -> UnitGraph:
        entries = [
            (str(index), pronunciation)
            for index, variants in pronunciations.items()
            for pronunciation in variants or [_ANY_SOUND]
        ]
        graph = flexible_graph(words, branches)
        return compile_graph(graph, Lexicon([*entries, (FILLER, _ANY_SOUND)]), self._filler.hmms)

    def _best_spans(self, lattice: UnitLattice, frame_starts: np.ndarray) -> Iterator[WordSpan]:
        """The spans of the best path of a lattice whose times count frames."""
        hmms, path = self._filler.hmms, best_path(lattice, self._weights)
        names = iter(lattice.words_on(path))
        links = path[lattice.unit[path] != EPSILON]
        links = links[hmms.unit_phone[lattice.unit[links]] != SILENCE_PHONE]
        starts = frame_starts[lattice.times[lattice.source[links]].astype(int)]
        ends = frame_starts[lattice.times[lattice.target[links]].astype(int) - 1] + self._frame_seconds
        phones: list[Phone] = []
        score = 0.0
        for link, start, end in zip(links, starts.round(6).tolist(), ends.round(6).tolist(), strict=True):
            unit = lattice.unit[link]
            phones.append(Phone(hmms.phones[hmms.unit_phone[unit]], start, end))
            score += float(lattice.acoustic[link])
            if hmms.unit_position_dependent[unit] & ENDS_WORD:
                name, word_phones = next(names), tuple(phone for phone in phones if phone.phone != FILLER)
                word_index = None if name == FILLER else int(name)
                yield WordSpan(word_index, phones[0].start, end, word_phones, score / self._weights.language)
                phones, score = [], 0.0


def flexible_graph(words: range, branches: Sequence[Branch] = ()) -> WordGraph:
    """The words in turn, with a `FILLER` allowed anywhere, after which any number of them may be left out.

    A word's label is its index. Each of `branches` is a path beside the words that it may replace.

    State i lies before word i. Jumps go by way of a binomial tree (Fenwick 1994), in which node j leads to
    the states from j - 1 on, as many as the lowest bit of j is worth. That takes n log n arcs and not n².
    """
    states = len(words) + 1
    node, jump = states - 1, 2 * states
    arcs = list(_word_arcs(words, branches, 3 * states))
    for state in range(states):
        arcs.append((state, jump + state, FILLER, _GAP_COST))
        tree_node = later = state + 1
        while later <= states:
            arcs.append((jump + state, node + later, None, 0.0))
            later += later & -later
        arcs.append((node + tree_node, state, None, 0.0))
        steps = (1 << bit for bit in range((tree_node & -tree_node).bit_length() - 1))
        arcs += [
            (node + tree_node, node + tree_node + step, None, 0.0)
            for step in steps
            if tree_node + step <= states
        ]
    return WordGraph.from_arcs(arcs, {len(words): 0.0})


def _word_arcs(
    words: range, branches: Sequence[Branch], free_state: int
) -> Iterator[tuple[int, int, str | None, float]]:
    """A branch gains as much as the words that it replaces, so that no reading wins by having more words."""
    costs = [-_WORD_BONUS] * len(words)
    relative = [(start - words.start, end - words.start, others) for start, end, others in branches]
    for start, end, others in relative:
        if not others:
            costs[start:end] = [_BRANCH_COST / (end - start)] * (end - start)
            yield start, end, None, 0.0
    yield from ((state, state + 1, str(word), costs[state]) for state, word in enumerate(words))
    for start, end, others in relative:
        if others:
            path = [start, *range(free_state, free_state + len(others) - 1), end]
            free_state += len(others) - 1
            cost = (sum(costs[start:end]) + _BRANCH_COST) / len(others)
            yield from ((path[i], path[i + 1], str(word), cost) for i, word in enumerate(others))
