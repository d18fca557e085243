"""Phone recognition without a vocabulary: the first stage of the modular recogniser (Levinson 2005, 7.2.1)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from asrkit.acoustic.durations import Timing
from asrkit.acoustic.hmms import BEGINS_WORD, ENDS_WORD, SILENCE_PHONE, WORD_POSITIONS, Hmms
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError
from asrkit.execution.workers import Workers
from asrkit.graph.unit_graph import UnitGraph, compile_decoding_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import WordGraph
from asrkit.lattice.word_lattice import Weights, best_words
from asrkit.methods.modular.phone_distances import Divergences, PhoneDistances
from asrkit.model import Decoding, Model
from asrkit.recognition.chunks import speaker_chunks
from asrkit.recognition.decoder import Decoder, check_timing
from asrkit.recognition.transcriber import Transcriber
from asrkit.search.beam import Pruning

_MAX_BIGRAM_WORDS = 20_000  # ample for a bigram of phones
_SMOOTHING_COUNT = 0.5
_LM_WEIGHT_FACTOR = 0.5  # times the model's LM weight, which was tuned for words
_PRUNING = Pruning(beam=13.0, lattice_beam=3.0, max_active=2000)


def phone_decoding(model: Model) -> Decoding:
    """The settings for phones: a semi-Markov search with gamma durations, if the model has their statistics."""
    stored = model.settings.decoding
    timing = stored.timing
    if not timing.segmental:
        timing = Timing("gamma", segments="product") if model.acoustic.durations else Timing()
    weights = Weights(_LM_WEIGHT_FACTOR * stored.weights.language)
    return replace(stored, weights=weights, pruning=_PRUNING, timing=timing)


class PhoneTranscriber(Transcriber):
    """A transcriber whose words are the model's phones."""

    @classmethod
    def of(cls, model: Model, decoding: Decoding | None = None) -> "PhoneTranscriber":
        decoding = decoding or phone_decoding(model)
        check_timing(model.acoustic, decoding.timing, model.path)
        acoustic = replace(model.acoustic, hmms=_phones_as_words(model.acoustic.hmms))
        graph = _bigram_graph(phone_bigram(model.lexicon, acoustic.hmms), acoustic.hmms)
        decoder = Decoder(
            acoustic, graph, decoding.weights, decoding.pruning, decoding.timing, strategy=decoding.strategy
        )
        return cls(decoder, decoding)

    def distances(
        self, utterances: Sequence[Utterance], workers: Workers, report: Callable[[AsrkitError], None]
    ) -> PhoneDistances:
        """Measure the distances on this speech, which needs no transcripts. Unreadable inputs go to `report`."""
        acoustic = self.decoder.acoustic
        total = Divergences.none(len(acoustic.hmms.phones))
        for statistics, errors in workers.map(
            self._accumulate, speaker_chunks(utterances, acoustic, workers), "measuring"
        ):
            total += statistics
            for error in errors:
                report(error)
        if np.count_nonzero(np.delete(total.frames, SILENCE_PHONE)) < 2:
            raise AsrkitError("too little speech was heard to measure distances between phones")
        return total.distances(acoustic.hmms.phones, acoustic.frame_seconds)

    def _accumulate(self, chunk: Sequence[Utterance]) -> tuple[Divergences, list[AsrkitError]]:
        hmms, period = self.decoder.acoustic.hmms, self.decoder.acoustic.frame_seconds
        total, weights = Divergences.none(len(hmms.phones)), self.decoding.weights
        errors: list[AsrkitError] = []
        for segment, decodable in self.prepared_segments(chunk):
            errors += [segment.error] if segment.error else []
            if decodable and (unit_lattice := self.decoder.search(decodable)):
                scores = decodable.scorer.scores(decodable.features)
                recognized = np.full(len(scores), SILENCE_PHONE)
                for phone in best_words(unit_lattice.word_lattice(hmms, weights), weights):
                    frames = slice(round(phone.start / period), round(phone.end / period))
                    recognized[frames] = hmms.phone_index[phone.word]
                total += Divergences.count(scores, recognized, hmms)
        return total, errors


def phone_bigram(lexicon: Lexicon, hmms: Hmms) -> np.ndarray:
    """The (phones, phones) probabilities p(next | phone), counted inside words as in 7.3.1.

    `SILENCE_PHONE` stands for the start and the end of a word. A word-final phone is followed by a
    word-initial one, so each row sums to 1 without its `SILENCE_PHONE` column.
    """
    counts = np.full((len(hmms.phones), len(hmms.phones)), _SMOOTHING_COUNT)
    counts[SILENCE_PHONE, SILENCE_PHONE] = 0
    for word in islice(lexicon, 0, None, len(lexicon) // _MAX_BIGRAM_WORDS + 1):
        for phones in lexicon[word]:
            for pair in pairwise(
                [SILENCE_PHONE, *(hmms.phone_index[phone] for phone in phones), SILENCE_PHONE]
            ):
                counts[pair] += 1
    within_word = counts / counts.sum(axis=1, keepdims=True)
    return within_word + np.outer(within_word[:, SILENCE_PHONE], within_word[SILENCE_PHONE])


def _bigram_graph(bigram: np.ndarray, hmms: Hmms) -> UnitGraph:
    # Phones are named by index here, since words that differ only in case count as one word.
    non_silence = range(SILENCE_PHONE + 1, len(hmms.phones))
    arcs = (
        (previous, current, str(current), -np.log(bigram[previous, current]))
        for previous in range(len(hmms.phones))
        for current in non_silence
    )
    words = WordGraph.from_arcs(arcs, dict.fromkeys(range(len(hmms.phones)), 0.0), SILENCE_PHONE)
    graph = compile_decoding_graph(
        words, Lexicon((str(phone), [hmms.phones[phone]]) for phone in non_silence), hmms
    )
    return replace(graph, words=tuple(hmms.phones[int(number)] for number in graph.words))


def _phones_as_words(hmms: Hmms) -> Hmms:
    """Make each phone a word that uses the phone's word-internal HMMs, which had the most training data."""
    word_internal = np.arange(hmms.unit_in_context.shape[1]) // WORD_POSITIONS * WORD_POSITIONS
    word_internal[:WORD_POSITIONS] = np.arange(WORD_POSITIONS)  # except for silence
    as_whole_words = hmms.unit_position_dependent | np.int32(BEGINS_WORD + ENDS_WORD)
    return replace(
        hmms,
        unit_in_context=np.ascontiguousarray(hmms.unit_in_context[:, word_internal]),
        unit_position_dependent=as_whole_words,
    )
