"""Connected word recognition by one-pass DTW (Bridle and Brown 1979).

A template is an HMM with a state for each frame, whose score is the negative distance, and a word's templates
are its pronunciations. The ordinary beam search then does the time warping and follows the grammar at once.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from asrkit.acoustic.hmms import SILENCE_NAME, Hmms
from asrkit.acoustic.topology import OUTSIDE, Topologies, Topology
from asrkit.corpus.utterance import Utterance
from asrkit.errors import FileError, short_list
from asrkit.features.distances import pairwise
from asrkit.graph.unit_graph import compile_graph
from asrkit.language.grammar import read_grammar
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.lattice.nbest import n_best
from asrkit.lattice.parsing import best_sentence
from asrkit.lattice.word_lattice import Lattice, Weights, best_path, best_result
from asrkit.methods.templates.clips import whole_frames
from asrkit.methods.templates.endpoints import find_bursts
from asrkit.methods.templates.isolated import Candidate, Match
from asrkit.methods.templates.store import Templates
from asrkit.result import Result
from asrkit.search.beam import BeamSearch, Pruning
from asrkit.signal.vad import split_at_pauses
from asrkit.text.spelling import word_key

# Costs are in units of `Templates.scale`.
_WEIGHTS = Weights(language=0.5, word_penalty=1.0)
_PRUNING = Pruning(beam=60.0, lattice_beam=20.0)
_BEAM_FACTORS = (1, 16)
_SELF_LOOP_COST, _SKIP_COST, _SILENCE_COST = 0.05, 0.05, 0.1
_BLOCK_FRAMES = 256


class ConnectedMatcher:
    def __init__(self, templates: Templates, grammar: Path, rule: str | None, nbest: int) -> None:
        self._templates, self._nbest = templates, nbest
        self._grammar = read_grammar(grammar, rule)
        graph = self._grammar.graph
        grammar_words = set(map(word_key, graph.words))
        used = [index for index, label in enumerate(templates.labels) if word_key(label) in grammar_words]
        lexicon = Lexicon((templates.labels[index], [str(index)]) for index in used)
        if missing := [word for word in graph.words if word not in lexicon]:
            raise FileError(
                grammar, f"no template of: {short_list(missing)}; enrol these words, or take them out"
            )
        if not used:
            raise FileError(grammar, "it has no words")
        silence = Topology(np.array([[1.0, 1.0], [1.0, 0.0]]), np.arange(1))
        topologies = Topologies.of([silence, *(_topology(len(templates.frames[index])) for index in used)])
        self._hmms = Hmms.without_context([SILENCE_NAME, *map(str, used)], topologies)
        self._graph = compile_graph(graph, lexicon, self._hmms)
        self._state_frames = np.concatenate([templates.frames[index] for index in used])
        self._edge_frames = np.concatenate([frames[[0, -1]] for frames in templates.frames])

    def match(self, utterance: Utterance) -> Match:
        bursts, starts, seconds = self._bursts(utterance)
        if not bursts or not (lattice := self._search(bursts)):
            return Match(seconds)
        regular = self._grammar.regular
        path = best_path(lattice, _WEIGHTS) if regular else best_sentence(self._grammar, lattice, _WEIGHTS)
        if path is None or not (words := lattice.words_on(path)):
            return Match(seconds)
        times = np.concatenate([*starts, starts[-1][-1:]])[lattice.times.round().astype(int)]
        result = best_result(replace(lattice, times=times), _WEIGHTS, path=path)
        per_frame = -self._templates.scale / sum(map(len, bursts))
        candidates = [Candidate(" ".join(words), per_frame * float(lattice.scores(_WEIGHTS)[path].sum()))]
        for alternative, score in n_best(lattice, _WEIGHTS, self._nbest) if self._nbest > 1 else ():
            if alternative != words and (regular or self._grammar.parse(alternative)):
                candidates.append(Candidate(" ".join(alternative), per_frame * score))
        return Match(seconds, self._with_parse(result), tuple(candidates[: self._nbest]))

    def _bursts(self, utterance: Utterance) -> tuple[list[np.ndarray], list[np.ndarray], float]:
        """The features of each stretch of speech, the times of its frames' boundaries, and the total seconds."""
        front_end, rate = self._templates.front_end, self._templates.front_end.settings.rate
        if front_end.style == "stored":
            frames = whole_frames(utterance, front_end)
            times = front_end.frame_seconds * np.arange(len(frames) + 1)
            return [frames], [times], float(times[-1])
        bursts, starts, seconds = [], [], 0.0
        for offset, samples in split_at_pauses(utterance.blocks(rate), rate):
            seconds = (offset + len(samples)) / rate
            for first, end, _ in find_bursts(samples, rate):
                bursts.append(front_end.frames(samples, first, end))
                starts.append(
                    (offset + first) / rate + front_end.frame_seconds * np.arange(len(bursts[-1]) + 1)
                )
        return bursts, starts, seconds

    def _search(self, bursts: list[np.ndarray]) -> Lattice | None:
        """A lattice whose times are row indices of the scores. A failed search is repeated with a wider beam."""
        for factor in _BEAM_FACTORS:
            search = BeamSearch(self._graph, self._hmms, _WEIGHTS, _PRUNING.scaled(factor))
            for frames in bursts:
                for scores in self._scores(frames):
                    search.advance(scores)
            if unit_lattice := search.lattice(1.0):
                return unit_lattice.word_lattice(self._hmms, _WEIGHTS)
        return None

    def _scores(self, frames: np.ndarray) -> Iterator[np.ndarray]:
        """Yield blocks of (frames, states) scores, then a row for the silence after the burst, which no word spans."""
        distance, scale = self._templates.distance, self._templates.scale
        for first in range(0, len(frames), _BLOCK_FRAMES):
            block = frames[first : first + _BLOCK_FRAMES]
            # Templates begin and end with a little silence, so their edge frames serve as a silence model.
            silence = pairwise(distance, block, self._edge_frames).min(axis=1) + _SILENCE_COST * scale
            yield np.column_stack([silence, pairwise(distance, block, self._state_frames)]) / -scale
        yield np.append(0.0, np.full(len(self._state_frames), -np.inf))[None]

    def _with_parse(self, result: Result) -> Result:
        parse = self._grammar.parse([word.word for word in result.words])
        return replace(result, rule=parse.rule, slots=parse.slots, tree=parse.tree) if parse else result


def _topology(frames: int) -> Topology:
    """A left-to-right HMM with self-loops and skips. Its weights are warping costs, and need not sum to 1."""
    arcs = (
        np.exp(-_SELF_LOOP_COST) * np.eye(frames)
        + np.eye(frames, k=1)
        + np.exp(-_SKIP_COST) * np.eye(frames, k=2)
    )
    transitions = np.pad(arcs, (0, 1))
    transitions[OUTSIDE, 0] = transitions[frames - 1, OUTSIDE] = 1
    return Topology(transitions, np.arange(frames))
