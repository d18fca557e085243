"""Phone transcription with no words in it: the first stage of the modular recogniser (Levinson 2005, 7.2.1)."""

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

_WORDS_COUNTED = 20_000  # ample for a bigram of phones
_ADDED_COUNT = 0.5
_WEIGHT_SHARE = 0.5  # of the model's language weight, which was tuned for words
_PRUNING = Pruning(beam=13.0, lattice_beam=3.0, max_active=2000)


def phone_decoding(model: Model) -> Decoding:
    """The settings for phones: a semi-Markov search with gamma durations, if the model has counted them."""
    stored = model.settings.decoding
    timing = stored.timing
    if not timing.segmental:
        timing = Timing("gamma", segments="product") if model.acoustic.durations else Timing()
    weights = Weights(_WEIGHT_SHARE * stored.weights.language)
    return replace(stored, weights=weights, pruning=_PRUNING, timing=timing)


class PhoneTranscriber(Transcriber):
    """A transcriber whose words are the model's phones."""

    @classmethod
    def of(cls, model: Model, decoding: Decoding | None = None) -> "PhoneTranscriber":
        decoding = decoding or phone_decoding(model)
        check_timing(model.acoustic, decoding.timing, model.path)
        acoustic = replace(model.acoustic, hmms=_phones_as_words(model.acoustic.hmms))
        graph = _bigram_graph(phone_bigram(model.lexicon, acoustic.hmms), acoustic.hmms)
        return cls(Decoder(acoustic, graph, decoding.weights, decoding.pruning, decoding.timing), decoding)

    def distances(
        self, utterances: Sequence[Utterance], workers: Workers, report: Callable[[AsrkitError], None]
    ) -> PhoneDistances:
        """Measured on this speech, which needs no transcripts. `report` hears of what cannot be read."""
        acoustic = self.decoder.acoustic
        total = Divergences.none(len(acoustic.hmms.phones))
        for counted, errors in workers.map(
            self._count, speaker_chunks(utterances, acoustic, workers), "measuring"
        ):
            total += counted
            for error in errors:
                report(error)
        if np.count_nonzero(np.delete(total.frames, SILENCE_PHONE)) < 2:
            raise AsrkitError("too little speech was heard to measure distances between phones")
        return total.distances(acoustic.hmms.phones, acoustic.frame_seconds)

    def _count(self, share: Sequence[Utterance]) -> tuple[Divergences, list[AsrkitError]]:
        hmms, period = self.decoder.acoustic.hmms, self.decoder.acoustic.frame_seconds
        total, weights = Divergences.none(len(hmms.phones)), self.decoding.weights
        errors: list[AsrkitError] = []
        for piece, scorable in self._heard(share):
            errors += [piece.error] if piece.error else []
            if scorable and (units := self.decoder.search(scorable)):
                scores = scorable.scorer.scores(scorable.features)
                heard = np.full(len(scores), SILENCE_PHONE)
                for phone in best_words(units.word_lattice(hmms, weights), weights):
                    frames = slice(round(phone.start / period), round(phone.end / period))
                    heard[frames] = hmms.phone_index[phone.word]
                total += Divergences.count(scores, heard, hmms)
        return total, errors


def phone_bigram(lexicon: Lexicon, hmms: Hmms) -> np.ndarray:
    """(phones, phones) p(next | phone), counted inside words as in 7.3.1.

    `SILENCE_PHONE` stands for the start and the end.
    What ends a word is followed by what begins one, so each row but for its `SILENCE_PHONE` column sums to 1.
    """
    counts = np.full((len(hmms.phones), len(hmms.phones)), _ADDED_COUNT)
    counts[SILENCE_PHONE, SILENCE_PHONE] = 0
    for word in islice(lexicon, 0, None, len(lexicon) // _WORDS_COUNTED + 1):
        for phones in lexicon[word]:
            for pair in pairwise(
                [SILENCE_PHONE, *(hmms.phone_index[phone] for phone in phones), SILENCE_PHONE]
            ):
                counts[pair] += 1
    within = counts / counts.sum(axis=1, keepdims=True)
    return within + np.outer(within[:, SILENCE_PHONE], within[SILENCE_PHONE])


def _bigram_graph(bigram: np.ndarray, hmms: Hmms) -> UnitGraph:
    # Phones go by number here, since words that differ only in case are one word.
    spoken = range(SILENCE_PHONE + 1, len(hmms.phones))
    arcs = ((a, b, str(b), -np.log(bigram[a, b])) for a in range(len(hmms.phones)) for b in spoken)
    words = WordGraph.from_arcs(arcs, dict.fromkeys(range(len(hmms.phones)), 0.0), SILENCE_PHONE)
    graph = compile_decoding_graph(
        words, Lexicon((str(phone), [hmms.phones[phone]]) for phone in spoken), hmms
    )
    return replace(graph, words=tuple(hmms.phones[int(number)] for number in graph.words))


def _phones_as_words(hmms: Hmms) -> Hmms:
    """Each phone becomes a word that sounds as the phone does inside words, where it was mostly heard."""
    inside = np.arange(hmms.unit_in_context.shape[1]) // WORD_POSITIONS * WORD_POSITIONS
    inside[:WORD_POSITIONS] = np.arange(WORD_POSITIONS)  # but for the pause
    whole = hmms.unit_position_dependent | np.int32(BEGINS_WORD + ENDS_WORD)
    return replace(
        hmms,
        unit_in_context=np.ascontiguousarray(hmms.unit_in_context[:, inside]),
        unit_position_dependent=whole,
    )
