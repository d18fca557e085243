"""From what the search found to a time and a confidence for every written word."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from asrkit.recognition.align.flexible import WordSpan
from asrkit.recognition.align.transcript import NormalizedTranscript
from asrkit.result import Word

# A logistic regression of whether a word was said, fitted as docs/reference/alignment.md tells.
_BIAS, _PER_LOG_LIKELIHOOD_RATIO, _PER_LOG_SECONDS, _PER_GAP_SECOND = 7.45, 0.13, 1.55, -3.09
_NEIGHBOURS = 3
_MIN_CONFIDENCE = 0.8

_MIN_WORD_SECONDS = 0.05
_MIN_UNWRITTEN_SECONDS = 0.15
_TOUCHING_SECONDS = 0.05


@dataclass(frozen=True)
class DoubtfulRegion:
    """Seconds of an utterance, the doubted words in them, and whether they hold untranscribed sound."""

    start: float
    end: float
    words: tuple[str, ...] = ()
    unwritten: bool = False


def score_alignment(
    transcript: NormalizedTranscript, spans: Sequence[WordSpan], seconds: float
) -> tuple[list[Word], list[DoubtfulRegion]]:
    """Every written word of an utterance that lasts `seconds`, and the doubtful regions."""
    spoken, unwritten = score_spoken_words(transcript.spoken, spans, seconds)
    remaining = iter(spoken)
    words = [
        written_word(written, [next(remaining) for _ in parts])
        for written, parts, _ in transcript.tokens
        if parts
    ]
    runs = [list(run) for doubted, run in groupby(words, lambda word: word.doubted) if doubted]
    doubts = [DoubtfulRegion(run[0].start, run[-1].end, tuple(word.word for word in run)) for run in runs]
    return words, _merged(doubts + unwritten)


def fits_well(span: WordSpan) -> bool:
    """Whether the word would be trusted on its own evidence."""
    return _confidence(span, ()) >= _MIN_CONFIDENCE


def score_spoken_words(
    names: Sequence[str], spans: Sequence[WordSpan], seconds: float
) -> tuple[list[Word], list[DoubtfulRegion]]:
    """A word for each of `names`, found or not, and the regions of sound that they do not account for."""
    words: list[Word] = []
    unwritten: list[DoubtfulRegion] = []
    gaps: list[WordSpan] = []
    for index, span in enumerate([*spans, WordSpan(len(names), seconds, seconds, (), 0.0)]):
        if span.word_index is None:
            gaps.append(span)
            continue
        touched = False
        if missed := names[len(words) : span.word_index]:
            words += _interpolate_times(
                missed, gaps, min(span.start, words[-1].end if words else 0.0), span.start
            )
        elif sum(gap.seconds for gap in gaps) >= _MIN_UNWRITTEN_SECONDS:
            unwritten.append(DoubtfulRegion(gaps[0].start, gaps[-1].end, unwritten=True))
            # With no silence between, nothing says where a word ends and the other sound begins.
            touched = span.start - gaps[-1].end < _TOUCHING_SECONDS
            if words and gaps[0].start - words[-1].end < _TOUCHING_SECONDS:
                words[-1] = replace(words[-1], doubted=True)
        gaps = []
        if span.word_index < len(names):
            confidence = _confidence(span, spans[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1])
            doubted = touched or confidence < _MIN_CONFIDENCE
            words.append(Word(names[span.word_index], span.start, span.end, confidence, span.phones, doubted))
    return words, unwritten


def _interpolate_times(
    names: Sequence[str], gaps: Sequence[WordSpan], start: float, end: float
) -> list[Word]:
    """Words that were not found divide the filler's time between them, or if that is too short the silence too."""
    boundaries = np.arange(len(names) + 1)
    if gaps and gaps[-1].end - gaps[0].start >= _MIN_WORD_SECONDS * len(names):
        start, end, boundaries = gaps[0].start, gaps[-1].end, np.cumsum([0, *map(len, names)])
    times = np.interp(boundaries, [0, boundaries[-1]], [start, end]).tolist()
    return [Word(name, times[i], times[i + 1], 0.0, doubted=True) for i, name in enumerate(names)]


def _confidence(span: WordSpan, neighbours: Sequence[WordSpan]) -> float:
    """Some words fit any speech by chance, so gaps among its `neighbours` count against it."""
    if not span.phones:
        return 0.0
    log_odds = (
        _BIAS
        + _PER_LOG_LIKELIHOOD_RATIO * span.log_likelihood_ratio / math.sqrt(span.seconds)
        + _PER_LOG_SECONDS * math.log(span.seconds)
        + _PER_GAP_SECOND * sum(min(other.seconds, 1.0) for other in neighbours if other.word_index is None)
    )
    return (1 + math.tanh(log_odds / 2)) / 2


def written_word(written: str, parts: Sequence[Word]) -> Word:
    """The word that is written for these spoken ones."""
    phones = tuple(phone for part in parts for phone in part.phones)
    confidence, doubted = min(part.confidence for part in parts), any(part.doubted for part in parts)
    return Word(written, parts[0].start, parts[-1].end, confidence, phones, doubted)


def _merged(doubts: Iterable[DoubtfulRegion]) -> list[DoubtfulRegion]:
    merged: list[DoubtfulRegion] = []
    for doubt in sorted(doubts, key=lambda doubt: doubt.start):
        if merged and doubt.start - merged[-1].end < _TOUCHING_SECONDS:
            last = merged.pop()
            unwritten = last.unwritten or doubt.unwritten
            doubt = DoubtfulRegion(last.start, max(last.end, doubt.end), last.words + doubt.words, unwritten)
        merged.append(doubt)
    return merged
