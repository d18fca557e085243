"""Praat's TextGrid, with tiers for words, phones and regions of doubted words, for each speaker."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from asrkit.formats.textgrid_parser import Interval
from asrkit.result import Word, words_by_speaker

_MIN_INTERVAL_SECONDS = 0.001


def format_textgrid(words: Sequence[Word], duration: float) -> str:
    """The long text form, for words in order of time in a recording of `duration` seconds."""
    from praatio.utilities.textgrid_io import getTextgridAsStr

    duration = max(duration, _MIN_INTERVAL_SECONDS)
    tiers = {
        f"{speaker} - {name}" if speaker else name: intervals
        for speaker, spoken in (words_by_speaker(words) or {None: []}).items()
        for name, intervals in _tiers(spoken).items()
    }
    span = {"xmin": 0, "xmax": duration}
    content = [
        {"class": "IntervalTier", "name": name, "entries": disjoint(intervals, duration), **span}
        for name, intervals in tiers.items()
    ]
    return getTextgridAsStr({"tiers": content, **span}, "long_textgrid", includeBlankSpaces=True)


def _tiers(words: Sequence[Word]) -> dict[str, list[Interval]]:
    doubts = [list(run) for doubted, run in groupby(words, lambda word: word.doubted) if doubted]
    return {
        "words": [(word.start, word.end, word.word) for word in words],
        "phones": sorted(
            ((p.start, p.end, p.phone) for word in words for p in word.phones), key=lambda p: p[0]
        ),
        "doubts": [(run[0].start, run[-1].end, " ".join(word.word for word in run)) for run in doubts],
    }


def disjoint(intervals: Iterable[Interval], duration: float) -> list[Interval]:
    """Intervals that neither overlap nor are empty, with boundaries moved slightly and every label kept."""
    adjusted: list[Interval] = []
    previous_end = 0.0
    for start, end, label in intervals:
        start = max(start, previous_end)
        previous_end = max(end, round(start + _MIN_INTERVAL_SECONDS, 6))
        adjusted.append((start, previous_end, label))
    next_start = duration
    for index in reversed(range(len(adjusted))):
        start, end, label = adjusted[index]
        if end <= next_start:
            break
        end, next_start = next_start, min(start, round(next_start - _MIN_INTERVAL_SECONDS, 6))
        adjusted[index] = (next_start, end, label)
    if next_start < 0:
        return [(0.0, duration, " ".join(label for _, _, label in adjusted))]
    return adjusted
