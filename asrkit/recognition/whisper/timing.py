"""Times and confidences for the words of a window, from our aligner or else from Whisper itself."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from asrkit.pretrained import RATE
from asrkit.recognition.align.aligner import ClipAligner
from asrkit.recognition.align.confidence import score_spoken_words, written_word
from asrkit.recognition.align.flexible import WordSpan
from asrkit.recognition.align.transcript import NormalizedTranscript
from asrkit.recognition.whisper.windows import Window
from asrkit.result import Word
from asrkit.signal.vad import has_speech
from asrkit.text.readings import Token, read_tokens
from asrkit.text.spelling import word_key

# Sound between two aligned words counts as skipped speech if it lasts this long, and that much longer for each
# word that was not found there.
_MIN_SKIPPED_SECONDS, _SECONDS_PER_WORD = 0.7, 0.5
_MIN_UNALIGNED_GAP_SECONDS = 2.0

Gap = tuple[float, float]


@dataclass(frozen=True)
class TimedWord:
    """A written word, and the one or more words that are spoken for it."""

    written: Word
    spoken: tuple[Word, ...]

    @classmethod
    def spread(cls, written: Word, spoken: Sequence[str]) -> "TimedWord":
        """The spoken words share the written one's time, by their lengths."""
        letters = np.cumsum([0, *map(len, spoken)])
        times = pairwise(np.interp(letters, [0, letters[-1]], [written.start, written.end]).tolist())
        words = (
            Word(word_key(word), *span, written.confidence) for word, span in zip(spoken, times, strict=True)
        )
        return cls(written, tuple(words))

    def weighted(self, probability: float) -> "TimedWord":
        words = (
            replace(word, confidence=word.confidence * probability) for word in (self.written, *self.spoken)
        )
        return TimedWord(next(words), tuple(words))

    def retimed(self, other: Word) -> "TimedWord":
        written = replace(self.written, start=other.start, end=other.end)
        return self.spread(written, [word.word for word in self.spoken])

    def in_recording(self, window: Window) -> "TimedWord":
        spoken = tuple(map(window.in_recording, self.spoken))
        return TimedWord(replace(self.written, start=spoken[0].start, end=spoken[-1].end), spoken)


@dataclass(frozen=True)
class Timing:
    """`gaps` are the (start, end) seconds between words where Whisper may have skipped speech."""

    words: Sequence[TimedWord] = ()
    gaps: Sequence[Gap] = ()


def aligned_timing(aligner: ClipAligner, window: Window, attended: Sequence[Word]) -> Timing:
    """From words with Whisper's own times, which count only where the aligner fails."""
    words = [word.word for word in attended]
    tokens = _tokens(words, aligner.pronouncer.lexicon, aligner.pronouncer.english)
    transcript, spans = aligner.align(window.samples, RATE, NormalizedTranscript(tokens))
    scored, _ = score_spoken_words(transcript.spoken, spans, window.seconds)
    remaining = (Word(word.word, word.start, word.end, word.confidence) for word in scored)
    parts = [tuple(islice(remaining, len(token.words))) for token in transcript.tokens]
    timed = [TimedWord(written_word(word, spoken), spoken) for word, spoken in zip(words, parts, strict=True)]
    if 2 * sum(bool(span.phones) for span in spans) < len(scored):
        # Too few words were found to place the others. The confidences still say so.
        return Timing([word.retimed(other) for word, other in zip(timed, attended, strict=True)])
    gaps = _unexplained(spans, len(scored), window.seconds)
    return Timing(timed, [gap for gap in gaps if not _was_attended(gap, attended)])


def attention_timing(window: Window, attended: Sequence[Word], english: bool) -> Timing:
    """Whisper's own times and probabilities, as they are."""
    tokens = _tokens([word.word for word in attended], (), english)
    edges = [0.0, *(time for word in attended for time in (word.start, word.end)), window.seconds]
    gaps = [
        (start, end)
        for start, end in zip(edges[::2], edges[1::2], strict=True)
        if end - start >= _MIN_UNALIGNED_GAP_SECONDS
        and has_speech(window.samples[round((start + 0.5) * RATE) : round((end - 0.5) * RATE)], RATE)
    ]
    return Timing(
        [TimedWord.spread(word, token.words) for word, token in zip(attended, tokens, strict=True)], gaps
    )


def _tokens(words: Sequence[str], known: Container[str], english: bool) -> list[Token]:
    """Each has a spoken word, if only a sign that this language gives no reading."""
    tokens = read_tokens(words, known, english)
    return [token if token.words else Token(token.written, [token.written]) for token in tokens]


def _was_attended(gap: Gap, words: Sequence[Word]) -> bool:
    """Whether Whisper took words from there. Then it skipped nothing, and the aligner has misplaced them."""
    start, end = gap
    return sum(start < word.start and word.end < end for word in words) >= max(2, end - start)


def _unexplained(spans: Sequence[WordSpan], words: int, seconds: float) -> Iterator[Gap]:
    """The gaps between the words that were found where the filler, whose spans have no phones, took too long."""
    start, next_index, filler_seconds = 0.0, 0, 0.0
    for span in [*spans, WordSpan(words, seconds, seconds, (), 0.0)]:
        if span.word_index is None or (span.word_index < words and not span.phones):
            filler_seconds += span.seconds
            continue
        if filler_seconds >= _MIN_SKIPPED_SECONDS + _SECONDS_PER_WORD * (span.word_index - next_index):
            yield start, span.start
        start, next_index, filler_seconds = span.end, span.word_index + 1, 0.0
