"""Operators that use a trained model: the whole recogniser, and its HMMs on a span."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from asrkit.errors import AsrkitError, FileError
from asrkit.lattice.word_lattice import NO_WORD, link_posteriors
from asrkit.model import Model, open_model
from asrkit.procedural.functions import listed, scored
from asrkit.procedural.recording import Memory, Recording, Span, rows_of
from asrkit.procedural.registry import Outcome
from asrkit.recognition.chunks import read_vad_segments
from asrkit.recognition.decoder import Decodable, prepare_segments
from asrkit.recognition.pronunciations import model_pronouncer
from asrkit.recognition.transcriber import LanguageOptions, Transcriber
from asrkit.search.alignment import transcript_graph
from asrkit.search.state_graph import StateGraph
from asrkit.search.trellis import forward_backward, viterbi


@dataclass(frozen=True)
class _WithModel:
    """The grammar or n-gram is also what a speaker-adapted model's first pass decodes with."""

    model: Path | None = None
    grammar: Path | None = None
    lm: Path | None = None
    lexicon: Path | None = None

    def load(self) -> None:
        if self._model.acoustic.speaker_independent:
            _ = self._transcriber

    @cached_property
    def _model(self) -> Model:
        return open_model(self.model)

    @cached_property
    def _transcriber(self) -> Transcriber:
        language = LanguageOptions(self.grammar, None, self.lm, self.lexicon)
        return Transcriber.create(self._model, language, self._model.settings.decoding)

    def _decodable(self, recording: Recording) -> Decodable | None:
        """None where there is no speech. Operators with the same files share the adaptation."""
        key, name = (self.model, self.grammar, self.lm, self.lexicon), recording.utterance.id
        outcome = recording.speaker.remember(key, lambda: self._adapted(recording)).get(name)
        if isinstance(outcome, AsrkitError):
            raise outcome
        return outcome

    def _adapted(self, recording: Recording) -> dict[str, Decodable | AsrkitError]:
        acoustic = self._model.acoustic
        segments = [
            segment
            for utterance in recording.speaker.utterances
            for segment in read_vad_segments(utterance, acoustic.front_end.settings, whole=True)
        ]
        return {
            segment.utterance.id: outcome
            for segment, decodable in prepare_segments(acoustic, segments, lambda: self._transcriber.decoder)
            if (outcome := segment.error or decodable)
        }


@dataclass(frozen=True)
class Decode(_WithModel):
    """The plain recogniser. Gives a list with each `word`, its `span`, its `confidence` and its `rivals`.

    The rivals are the words that the lattice has over at least half of that span, and not much more. Each scores
    as the best path through it, less the best of all.
    """

    def load(self) -> None:
        _ = self._transcriber

    def __call__(self, recording: Recording) -> Outcome:
        decodable = self._decodable(recording)
        result, lattice = self._transcriber.recognize(decodable) if decodable else (None, None)
        if not (result and lattice):
            return Outcome(0.0, [])
        scores = link_posteriors(lattice, lattice.scores(self._transcriber.decoding.weights))
        starts, ends = lattice.times[lattice.source], lattice.times[lattice.target]
        words: list[dict[str, Any]] = []
        for word in result.words:
            overlap = np.minimum(ends, word.end) - np.maximum(starts, word.start)
            competing = (lattice.word != NO_WORD) & (
                2 * overlap > np.maximum(ends - starts, word.end - word.start)
            )
            rivals = {word.word: 0.0}
            for link in sorted(np.flatnonzero(competing), key=lambda link: -scores[link]):
                rivals.setdefault(lattice.words[lattice.word[link]], min(0.0, float(scores[link])))
            span = [word.start, word.end]
            words.append({"word": word.word, "span": span, "confidence": word.confidence, "rivals": rivals})
        return Outcome(0.0, words)


@dataclass(frozen=True)
class Hmm(_WithModel):
    """Each word's or phrase's log likelihood over a span, with optional silence. The empty phrase is silence."""

    all_paths: bool = False

    def __call__(self, recording: Recording, words: str | Iterable[str], span: Span | None = None) -> Outcome:
        if not (decodable := self._decodable(recording)):
            return scored({})
        scores = recording.remember(self, lambda: self._frame_scores(decodable))
        scores = scores[rows_of(span, self._model.acoustic.frame_seconds)]
        return scored({word: self._score(self._graph(word), scores) for word in listed(words)})

    def _frame_scores(self, decodable: Decodable) -> np.ndarray:
        return decodable.scorer.scores(decodable.features)

    def _score(self, graph: StateGraph, scores: np.ndarray) -> float:
        if self.all_paths:
            return forward_backward(graph.trellis, scores[:, graph.states]).log_likelihood
        return viterbi(graph.trellis, scores[:, graph.states])[0]

    @cached_property
    def _cache(self) -> Memory:
        return Memory()

    def _graph(self, phrase: str) -> StateGraph:
        def compiled() -> StateGraph:
            pronouncer = self._cache.remember(None, lambda: model_pronouncer(self._model, self.lexicon))
            lexicon, missing = pronouncer.lexicon_for(phrase.split(), self._model.path)
            if missing:
                raise FileError(
                    self._model.path, f"cannot pronounce {', '.join(missing)}; give it a `lexicon`"
                )
            return transcript_graph(phrase.split(), lexicon, self._model.acoustic.hmms)

        return self._cache.remember(phrase, compiled)


@dataclass(frozen=True)
class Neural(Hmm):
    """`Hmm` for a neural model.

    With `memberships`, a path adds up the outputs themselves and not their logs (Merlo 1989, section 4.5), so that
    no one frame can veto a word.
    """

    memberships: bool = False

    def load(self) -> None:
        if not self._model.acoustic.scorer.is_neural:
            raise FileError(self._model.path, "is not a neural model; use the kind `hmm`")

    def _frame_scores(self, decodable: Decodable) -> np.ndarray:
        scores = super()._frame_scores(decodable)
        if not self.memberships:
            return scores
        posteriors = np.exp(scores - scores.max(axis=1, keepdims=True))
        return posteriors / posteriors.sum(axis=1, keepdims=True)

    def _score(self, graph: StateGraph, scores: np.ndarray) -> float:
        if not self.memberships:
            return super()._score(graph, scores)
        trellis = graph.trellis
        ends = np.where(np.isfinite(trellis.final), 0.0, -np.inf)
        return viterbi(replace(trellis, weight=0 * trellis.weight, final=ends), scores[:, graph.states])[0]
