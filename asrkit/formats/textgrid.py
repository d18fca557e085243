"""Praat's TextGrid, with tiers for words, phones and doubted stretches."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from asrkit.result import Word

Interval = tuple[float, float, str]

_SHORTEST_SECONDS = 0.001


def format_textgrid(words: Sequence[Word], duration: float) -> str:
    """The long text form, for words in order of time in a recording of `duration` seconds."""
    from praatio.utilities.textgrid_io import getTextgridAsStr

    duration = max(duration, _SHORTEST_SECONDS)
    doubts = [list(run) for doubted, run in groupby(words, lambda word: word.doubted) if doubted]
    tiers = {
        "words": [(word.start, word.end, word.word) for word in words],
        "phones": sorted(
            ((p.start, p.end, p.phone) for word in words for p in word.phones), key=lambda p: p[0]
        ),
        "doubts": [(run[0].start, run[-1].end, " ".join(word.word for word in run)) for run in doubts],
    }
    span = {"xmin": 0, "xmax": duration}
    content = [
        {"class": "IntervalTier", "name": name, "entries": _disjoint(intervals, duration), **span}
        for name, intervals in tiers.items()
    ]
    return getTextgridAsStr({"tiers": content, **span}, "long_textgrid", includeBlankSpaces=True)


def _disjoint(intervals: Iterable[Interval], duration: float) -> list[Interval]:
    """Praat allows neither overlap nor an interval of no length: move borders a little, and lose no label."""
    position_dependent: list[Interval] = []
    taken = 0.0
    for start, end, label in intervals:
        start = max(start, taken)
        taken = max(end, round(start + _SHORTEST_SECONDS, 6))
        position_dependent.append((start, taken, label))
    free = duration
    for index in reversed(range(len(position_dependent))):
        start, end, label = position_dependent[index]
        if end <= free:
            break
        end, free = free, min(start, round(free - _SHORTEST_SECONDS, 6))
        position_dependent[index] = (free, end, label)
    if free < 0:
        return [(0.0, duration, " ".join(label for _, _, label in position_dependent))]
    return position_dependent
