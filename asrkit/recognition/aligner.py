"""From utterances with transcripts to the times of their words and phones."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, groupby
from pathlib import Path
from statistics import fmean

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.formats.entry import Entry
from asrkit.language.kneser_ney import train_ngram
from asrkit.language.word_graph import WordGraph
from asrkit.model import Model
from asrkit.parallel import Workers
from asrkit.recognition.anchors import stretches
from asrkit.recognition.decoder import Decoder, Scorable
from asrkit.recognition.doubts import Doubt, judge
from asrkit.recognition.forgiving import ForgivingSearch, Sound, Span
from asrkit.recognition.pieces import Piece, by_speaker, read_pieces, speaker_batches
from asrkit.recognition.script import Script
from asrkit.recognition.vocabulary import model_pronouncer
from asrkit.result import Result
from asrkit.search.lattice import best_path
from asrkit.search.unit_graph import search_graph

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Aligned:
    """The times of `doubts`, like those of the words, count from the entry's offset."""

    entry: Entry
    doubts: Sequence[Doubt] = ()


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Sounds, and the places in the script of the words that go with them. `last` ends their utterance."""

    last: Piece
    sounds: Sequence[Sound]
    places: slice


class Aligner:
    """Aligns `utterances`. Making one looks up all their words, and warns of those that have to be guessed."""

    def __init__(self, model: Model, utterances: Sequence[Utterance], lexicon: Path | None = None) -> None:
        self._utterances, self._acoustic, self._decoding = utterances, model.acoustic, model.settings.decoding
        pronouncer = model_pronouncer(model, lexicon)
        self._scripts = {
            own.id: Script.of(own.text, pronouncer) for own in utterances if own.text is not None
        }
        source = next(iter(self._scripts)) if len(self._scripts) == 1 else "transcripts"
        words = chain.from_iterable(script.spoken for script in self._scripts.values())
        self._lexicon, missing = pronouncer.cover(words, source)
        self._unpronounced = frozenset(missing)
        if missing:
            remedy = "timed only by the words around them (list them with their phones in --lexicon)"
            log.warning(
                "%s: the model cannot pronounce these, so they are %s: %s", source, remedy, ", ".join(missing)
            )
        self._search = ForgivingSearch(model.acoustic, self._decoding.weights.language)
        # The batches of a long recording share one.
        self._decoder = lru_cache(maxsize=4)(self._make_decoder)

    def align(self, workers: Workers) -> Iterator[Aligned | AsrkitError]:
        """One outcome for each utterance, in their order."""
        settings = self._acoustic.front_end.settings
        transcribed = by_speaker(own for own in self._utterances if own.id in self._scripts)
        batches = speaker_batches(piece for own in transcribed for piece in read_pieces(own, settings))
        adapted = chain.from_iterable(workers.map(self._adapt, batches))
        found = workers.map(self._align_stretch, self._stretches(adapted, workers))
        by_id = groupby(found, lambda part: part[0].utterance.id)
        done: dict[str, Aligned | AsrkitError] = {}
        for utterance in self._utterances:
            if utterance.id not in self._scripts:
                yield _no_transcript(utterance)
                continue
            while utterance.id not in done:
                name, parts = next(by_id)
                done[name] = self._finished(list(parts))
            yield done.pop(utterance.id)

    def _make_decoder(self, *ids: str) -> Decoder:
        """One that expects the transcripts' words, mostly in their order, and can start anywhere in them."""
        sentences = [words for name in ids if (words := self._scripts[name].spoken)]
        graph = train_ngram(sentences).word_graph() if sentences else WordGraph.of_sentence([])
        compiled = search_graph(graph, self._lexicon, self._acoustic.hmms)
        pruning = replace(self._decoding.pruning, lattice_beam=0.0)
        return Decoder(self._acoustic, compiled, self._decoding.weights, pruning)

    def _adapt(self, pieces: list[Piece]) -> list[tuple[Piece, Scorable | None]]:
        normalized = self._acoustic.front_end.normalized([own.static for own in pieces if own.has_speech])
        decoder = self._decoder(*dict.fromkeys(piece.utterance.id for piece in pieces))
        adapted = iter(decoder.adapt(normalized))
        return [(piece, next(adapted) if piece.has_speech else None) for piece in pieces]

    def _stretches(
        self, adapted: Iterable[tuple[Piece, Scorable | None]], workers: Workers
    ) -> Iterator[_Stretch]:
        for name, own in groupby(adapted, lambda pair: pair[0].utterance.id):
            sounds, words = [], self._scripts[name].spoken
            for last, scorable in own:
                if scorable:
                    sounds.append((scorable, last.offset))
            if last.error or len(sounds) < 2:
                yield _Stretch(last, [] if last.error else sounds, slice(0, len(words)))
                continue
            heard = list(workers.map(partial(_recognize, self._decoder(name)), sounds))
            for pieces, places in stretches(heard, words):
                yield _Stretch(last, sounds[pieces], places)

    def _align_stretch(self, stretch: _Stretch) -> tuple[Piece, list[Span]]:
        words = self._scripts[stretch.last.utterance.id].spoken[stretch.places]
        pronunciations = [() if word in self._unpronounced else self._lexicon[word] for word in words]
        return stretch.last, self._search.spans(stretch.sounds, pronunciations, stretch.places.start)

    def _finished(self, parts: list[tuple[Piece, list[Span]]]) -> Aligned | AsrkitError:
        last = parts[0][0]
        if last.error:
            return last.error
        own, seconds = last.utterance, last.offset + last.seconds
        words, doubts = judge(self._scripts[own.id], [span for _, spans in parts for span in spans], seconds)
        result = Result(
            tuple(words), fmean(word.confidence for word in words) if words else float(not doubts)
        )
        return Aligned(Entry(own.id, result, own.recording, own.start, seconds), doubts)


def _recognize(decoder: Decoder, sound: Sound) -> tuple[str, ...]:
    lattice = decoder.search(sound[0])
    return lattice.words_on(best_path(lattice, decoder.weights)) if lattice else ()


def _no_transcript(utterance: Utterance) -> AsrkitError:
    source, beside = utterance.source, "a .txt beside an audio file"
    if isinstance(source, Path):
        if not source.exists():
            return FileError(source, "no such file")
        beside = str(source.with_suffix(".txt"))
    return FileError(utterance.id, f"no transcript: it is read from {beside}, or a data directory's `text`")
