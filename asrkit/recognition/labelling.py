"""Model-labelled training data: the short segments of a recording whose words the recogniser is sure of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

from asrkit.corpus.utterance import Utterance
from asrkit.result import Result, Word, in_written_form

_MIN_SECONDS, _MAX_SECONDS = 0.5, 15.0
_MIN_PAUSE_SECONDS = 0.15
# A longer gap may hold a word that was missed.
_MAX_PAUSE_SECONDS = 0.6
_MARGIN_SECONDS = 0.2
_LONGEST_WORD_SECONDS = 2.0

Phrase = range  # of words


def labelled_segments(
    utterance: Utterance, result: Result, seconds: float, min_confidence: float
) -> Iterator[Utterance]:
    """Segments of an utterance that lasts `seconds`. They have the written form too, if the result has.

    The words are cut into phrases at pauses. A phrase is doubtful if the mean confidence of its words is under
    `min_confidence`, or that of one word is under half of it. Neighbours that are not make one segment.
    """
    words, written_words = result.words, in_written_form(result).words
    trusted = (
        phrase for phrase in _phrases(words, written_words) if _is_trusted(words, phrase, min_confidence)
    )
    pause_centres = [0.0, *((left.end + right.start) / 2 for left, right in pairwise(words)), seconds]
    for run in _runs(words, trusted):
        start = max(words[run[0]].start - _MARGIN_SECONDS, pause_centres[run.start])
        end = min(words[run[-1]].end + _MARGIN_SECONDS, pause_centres[run.stop])
        if end - start < _MIN_SECONDS:
            continue
        written = " ".join(
            word.word for word in result.written or () if start <= (word.start + word.end) / 2 <= end
        )
        start, end = round(utterance.start + start, 3), round(utterance.start + end, 3)
        yield replace(
            utterance,
            id=f"{utterance.id}-{round(100 * start):07d}-{round(100 * end):07d}",
            start=start,
            end=end,
            speaker=utterance.speaker or utterance.id,
            text=" ".join(word.word for word in words[run.start : run.stop]),
            written=written or None,
        )


def _phrases(words: Sequence[Word], written: Sequence[Word]) -> Iterator[Phrase]:
    """No cut falls within a written word, such as a telephone number."""
    starts = {word.start for word in written}
    cuts = [
        index
        for index in range(1, len(words))
        if _pause_before(words, index) >= _MIN_PAUSE_SECONDS and words[index].start in starts
    ]
    for first, end in pairwise([0, *cuts, len(words)] if words else []):
        yield from _short_enough(words, range(first, end))


def _short_enough(words: Sequence[Word], phrase: Phrase) -> Iterator[Phrase]:
    if len(phrase) == 1 or _fits(words, phrase):
        yield phrase
        return
    middle = (phrase.start + phrase.stop) / 2
    cut = max(phrase[1:], key=lambda index: (round(_pause_before(words, index), 2), -abs(index - middle)))
    yield from _short_enough(words, range(phrase.start, cut))
    yield from _short_enough(words, range(cut, phrase.stop))


def _is_trusted(words: Sequence[Word], phrase: Phrase, min_confidence: float) -> bool:
    members = words[phrase.start : phrase.stop]
    confidences = [word.confidence for word in members]
    return (
        fmean(confidences) >= min_confidence
        and min(confidences) >= min_confidence / 2
        and all(word.end - word.start <= _LONGEST_WORD_SECONDS for word in members)
        # Digits that are still there do not say how they were read.
        and not any(character.isdecimal() for word in members for character in word.word)
    )


def _runs(words: Sequence[Word], phrases: Iterator[Phrase]) -> list[Phrase]:
    runs: list[Phrase] = []
    for phrase in phrases:
        if (
            runs
            and runs[-1].stop == phrase.start
            and _pause_before(words, phrase.start) <= _MAX_PAUSE_SECONDS
            and _fits(words, range(runs[-1].start, phrase.stop))
        ):
            phrase = range(runs.pop().start, phrase.stop)
        runs.append(phrase)
    return runs


def _fits(words: Sequence[Word], phrase: Phrase) -> bool:
    return words[phrase[-1]].end - words[phrase[0]].start + 2 * _MARGIN_SECONDS <= _MAX_SECONDS


def _pause_before(words: Sequence[Word], index: int) -> float:
    return words[index].start - words[index - 1].end
