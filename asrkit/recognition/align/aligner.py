"""From utterances with transcripts to the times of their words and phones."""

import json
import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, groupby
from pathlib import Path
from statistics import fmean

from asrkit.acoustic.model import AcousticModel
from asrkit.corpus.batch import SpeakerChunk, run_batch
from asrkit.corpus.batch_journal import BatchJournal, OutcomeStore
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import Workers, parallel_map
from asrkit.formats.entry import UtteranceResult, as_record, from_record
from asrkit.graph.unit_graph import compile_decoding_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.language.ngram.kneser_ney import train_ngram
from asrkit.language.word_graph import WordGraph
from asrkit.lattice.word_lattice import best_path
from asrkit.model import Decoding, Model
from asrkit.recognition.align.anchors import split_at_anchors
from asrkit.recognition.align.confidence import DoubtfulRegion, score_alignment
from asrkit.recognition.align.flexible import FlexibleAligner, TimedDecodable, WordSpan
from asrkit.recognition.align.transcript import NormalizedTranscript
from asrkit.recognition.chunks import VadSegment, speaker_chunks, vad_segment_batches
from asrkit.recognition.decoder import Decoder, PreparedSegment, prepare_segments
from asrkit.recognition.pronunciations import model_pronouncer
from asrkit.result import Result

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AlignedUtterance:
    """The times of `doubts`, like those of the words, count from the entry's offset."""

    entry: UtteranceResult
    doubts: Sequence[DoubtfulRegion] = ()


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Sounds, and the places in the script of the words that go with them. `last` ends their utterance."""

    last: VadSegment
    sounds: Sequence[TimedDecodable]
    places: slice


class Aligner:
    """Aligns `utterances`. Making one looks up all their words, and warns of those that have to be guessed."""

    def __init__(self, model: Model, utterances: Sequence[Utterance], lexicon: Path | None = None) -> None:
        self._utterances, decoding = utterances, model.settings.decoding
        pronouncer = model_pronouncer(model, lexicon)
        transcribed = [(own.id, own.text) for own in utterances if own.text is not None]
        source = transcribed[0][0] if len(transcribed) == 1 else "transcripts"
        words = dict.fromkeys(
            word for _, text in transcribed for word in NormalizedTranscript.of(text, pronouncer).spoken
        )
        covered, missing = pronouncer.lexicon_for(words, source)
        if missing:
            remedy = "timed only by the words around them (list them with their phones in --lexicon)"
            log.warning(
                "%s: the model cannot pronounce these, so they are %s: %s", source, remedy, ", ".join(missing)
            )
        self._task = _ShareAligner(
            model.acoustic,
            decoding,
            pronouncer.lexicon,
            pronouncer.english,
            covered,
            frozenset(missing),
            FlexibleAligner(model.acoustic, decoding.weights.language),
        )

    def align(
        self, workers: Workers, batch_journal: BatchJournal | None = None
    ) -> Generator[AlignedUtterance | AsrkitError, None, None]:
        """One outcome for each utterance, in their order."""
        transcribed = [own for own in self._utterances if own.text is not None]
        shares = speaker_chunks(transcribed, self._task.acoustic, workers)
        shares += [(own,) for own in self._utterances if own.text is None]
        account = OutcomeStore(batch_journal, _as_record, _of_record) if batch_journal else None
        return run_batch(self._task, self._utterances, workers, shares, account)


@dataclass(frozen=True, eq=False)
class _ShareAligner:
    """What a worker needs. The transcripts come with each share, so it does not grow with their number."""

    acoustic: AcousticModel
    decoding: Decoding
    known: Lexicon  # which decides how a written word is read out
    english: bool
    lexicon: Lexicon  # of the transcripts' words, with the guesses
    unpronounced: frozenset[str]
    search: FlexibleAligner

    def __call__(self, share: SpeakerChunk) -> Iterator[AlignedUtterance | AsrkitError]:
        if share[0].text is None:
            yield from map(_no_transcript, share)
            return
        pronouncer = Pronouncer(self.known, english=self.english)
        scripts = {own.id: NormalizedTranscript.of(own.text or "", pronouncer) for own in share}
        # The batches of a long recording share one.
        decoder = lru_cache(maxsize=4)(partial(self._decoder, scripts))
        batches = vad_segment_batches(share, self.acoustic.front_end.settings)
        adapted = chain.from_iterable(parallel_map(partial(self._prepare, decoder), batches))
        found = parallel_map(partial(self._align_stretch, scripts), _stretches(scripts, decoder, adapted))
        for name, parts in groupby(found, lambda part: part[0].utterance.id):
            yield _finished(scripts[name], list(parts))

    def _decoder(self, scripts: Mapping[str, NormalizedTranscript], *ids: str) -> Decoder:
        """One that expects the transcripts' words, mostly in their order, and can start anywhere in them."""
        sentences = [words for name in ids if (words := scripts[name].spoken)]
        graph = train_ngram(sentences).word_graph() if sentences else WordGraph.of_sentence([])
        compiled = compile_decoding_graph(graph, self.lexicon, self.acoustic.hmms)
        pruning = replace(self.decoding.pruning, lattice_beam=0.0)
        return Decoder(self.acoustic, compiled, self.decoding.weights, pruning)

    def _prepare(self, decoder: Callable[..., Decoder], segments: list[VadSegment]) -> list[PreparedSegment]:
        ids = dict.fromkeys(segment.utterance.id for segment in segments)
        return prepare_segments(self.acoustic, segments, partial(decoder, *ids))

    def _align_stretch(
        self, scripts: Mapping[str, NormalizedTranscript], stretch: _Stretch
    ) -> tuple[VadSegment, list[WordSpan]]:
        words = scripts[stretch.last.utterance.id].spoken[stretch.places]
        pronunciations = [() if word in self.unpronounced else self.lexicon[word] for word in words]
        return stretch.last, self.search.spans(stretch.sounds, pronunciations, stretch.places.start)


def _stretches(
    scripts: Mapping[str, NormalizedTranscript],
    decoder: Callable[..., Decoder],
    adapted: Iterable[PreparedSegment],
) -> Iterator[_Stretch]:
    for name, own in groupby(adapted, lambda pair: pair[0].utterance.id):
        sounds, words = [], scripts[name].spoken
        for last, scorable in own:
            if scorable:
                sounds.append((scorable, last.offset))
        if last.error or len(sounds) < 2:
            yield _Stretch(last, [] if last.error else sounds, slice(0, len(words)))
            continue
        heard = list(parallel_map(partial(_recognize, decoder(name)), sounds))
        for pieces, places in split_at_anchors(heard, words):
            yield _Stretch(last, sounds[pieces], places)


def _finished(
    script: NormalizedTranscript, parts: list[tuple[VadSegment, list[WordSpan]]]
) -> AlignedUtterance | AsrkitError:
    last = parts[0][0]
    if last.error:
        return last.error
    own, seconds = last.utterance, last.offset + last.seconds
    words, doubts = score_alignment(script, [span for _, spans in parts for span in spans], seconds)
    result = Result(tuple(words), fmean(word.confidence for word in words) if words else float(not doubts))
    return AlignedUtterance(UtteranceResult(own.id, result, own.recording, own.start, seconds), doubts)


def _as_record(outcome: AlignedUtterance | AsrkitError) -> bytes | None:
    return None if isinstance(outcome, AsrkitError) else as_record(outcome)


def _of_record(record: bytes) -> AlignedUtterance | AsrkitError:
    fields = json.loads(record)
    doubts = [DoubtfulRegion(**own | {"words": tuple(own["words"])}) for own in fields["doubts"]]
    return AlignedUtterance(from_record(fields["entry"]), doubts)


def _recognize(decoder: Decoder, sound: TimedDecodable) -> tuple[str, ...]:
    lattice = decoder.search(sound[0])
    return lattice.words_on(best_path(lattice, decoder.weights)) if lattice else ()


def _no_transcript(utterance: Utterance) -> AsrkitError:
    source, beside = utterance.source, "a .txt beside an audio file"
    if isinstance(source, Path):
        if not source.exists():
            return FileError(source, "no such file")
        beside = str(source.with_suffix(".txt"))
    return FileError(utterance.id, f"no transcript: it is read from {beside}, or a data directory's `text`")
