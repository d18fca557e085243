"""Placing labels along an axis so that none covers another."""

from collections.abc import Iterable, Sequence

from asrkit.formats.subtitles import screen_width

_POINTS_PER_INCH, _TITLE_POINTS = 72, 10
_GAP_INCHES = 0.03
_WIDE_LETTERS = frozenset("mwMW@%&жмшщюыфЖМШЩЮЫФДЦæœÆŒ")


def text_inches(text: str, points: float) -> float:
    """A generous estimate of the width, as the fonts are chosen only when the picture is saved."""
    ems = (
        1.1 if letter in _WIDE_LETTERS or screen_width(letter) > 1 else 0.8 if letter.isupper() else 0.66
        for letter in text
    )
    return sum(ems) * points / _POINTS_PER_INCH


def title_inches(titles: Iterable[str]) -> float:
    """The width that a panel needs for the longest title to stay clear of its neighbours'."""
    return max(text_inches(title, _TITLE_POINTS) for title in titles)


def place_labels(centres: Sequence[float], widths: Sequence[float], length: float) -> list[tuple[float, int]]:
    """Each label's centre, moved to fit on an axis of that `length`, and the first lane with room for it.

    All lengths are in inches, and lanes count from 0.
    """
    inside = [
        max(width / 2, min(centre, length - width / 2)) for centre, width in zip(centres, widths, strict=True)
    ]
    lanes, lane_ends = [0] * len(inside), list[float]()
    for index in sorted(range(len(inside)), key=lambda index: inside[index] - widths[index] / 2):
        left = inside[index] - widths[index] / 2
        lane = next((lane for lane, end in enumerate(lane_ends) if end + _GAP_INCHES <= left), len(lane_ends))
        lane_ends[lane : lane + 1], lanes[index] = [left + widths[index]], lane
    return list(zip(inside, lanes, strict=True))
