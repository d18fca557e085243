"""SubRip (srt) and WebVTT subtitles, from timed words."""

import html
import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from asrkit.result import Word, words_by_speaker

LINE_COLUMNS = 42
LONGEST_SECONDS = 7.0
SHORTEST_SECONDS = 1.0
PAUSE_SECONDS = 0.7  # a pause this long always ends a cue

_SENTENCE_ENDS = tuple(".?!…。？！")
# SubRip has no escapes, so what players take for a tag or a time line is written with look-alikes.
_SRT_PLAIN = str.maketrans("<>{}", "‹›❴❵")


@dataclass(frozen=True)
class Cue:
    start: float
    end: float
    lines: tuple[str, ...]
    speaker: str | None = None


def format_srt(words: Sequence[Word], duration: float) -> str:
    return "".join(
        f"{number}\n{_time_range(cue, ',')}\n" + "\n".join(cue.lines).translate(_SRT_PLAIN) + "\n\n"
        for number, cue in enumerate(make_cues(words, duration), 1)
    )


def format_vtt(words: Sequence[Word], duration: float) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_time_range(cue, '.')}\n{_voice_tag(cue)}"
        + html.escape("\n".join(cue.lines), quote=False)
        + "\n\n"
        for cue in make_cues(words, duration)
    )


def _voice_tag(cue: Cue) -> str:
    return f"<v {html.escape(cue.speaker, quote=False)}>" if cue.speaker else ""


def make_cues(words: Sequence[Word], duration: float) -> list[Cue]:
    """The cues for words in order of time in a recording of `duration` seconds.

    Each cue has one speaker, and cues overlap only where speakers do.
    """
    groups = [group for spoken in words_by_speaker(words).values() for group in _split_into_cues(spoken)]
    groups.sort(key=lambda group: group[0].start)
    cues = []
    for index, group in enumerate(groups, 1):
        start = group[0].start
        end = max(start + SHORTEST_SECONDS, *(word.end for word in group))
        limit = groups[index][0].start if index < len(groups) else duration
        if index < len(groups) and groups[index][0].speaker != group[0].speaker:
            limit = max(limit, group[-1].end)
        cues.append(Cue(start, max(start, min(end, limit)), _lines(group), group[0].speaker))
    return cues


def _split_into_cues(words: Sequence[Word]) -> Iterator[Sequence[Word]]:
    """Choose all breaks together, by dynamic programming: few cues, evenly filled, ending at pauses."""
    best_cost = [0.0] + [math.inf] * len(words)
    cue_start = [0] * (len(words) + 1)
    for end in range(1, len(words) + 1):
        break_cost = _break_cost(words[end - 1], words[end]) if end < len(words) else 0.0
        for start in range(end - 1, -1, -1):
            lines = _lines(words[start:end])
            if start < end - 1 and (
                words[start + 1].start - words[start].end >= PAUSE_SECONDS
                or words[end - 1].end - words[start].start > LONGEST_SECONDS
                or max(map(screen_width, lines)) > LINE_COLUMNS
            ):
                break
            unfilled = 1 - sum(map(screen_width, lines)) / (2 * LINE_COLUMNS)
            cost = best_cost[start] + 0.5 + unfilled**2 + break_cost
            if cost < best_cost[end]:
                best_cost[end], cue_start[end] = cost, start
    breaks = [len(words)]
    while breaks[-1]:
        breaks.append(cue_start[breaks[-1]])
    for start, end in pairwise(reversed(breaks)):
        yield words[start:end]


def _break_cost(last: Word, following: Word) -> float:
    """From 1 in the middle of running speech to -0.5 at the end of a sentence or before a clear pause."""
    pause = max(following.start - last.end, 0.0) / 0.3
    return 1 - 1.5 * (1.0 if last.word.endswith(_SENTENCE_ENDS) else min(pause, 1.0))


def _lines(words: Sequence[Word]) -> tuple[str, ...]:
    """One line if the words fit, else two lines of lengths as equal as possible."""
    texts = [word.word for word in words]
    ends = list(accumulate(screen_width(word) + 1 for word in texts))
    if len(words) == 1 or ends[-1] - 1 <= LINE_COLUMNS:
        return (" ".join(texts),)
    cut = min(range(1, len(words)), key=lambda cut: abs(ends[-1] - 2 * ends[cut - 1]))
    return " ".join(texts[:cut]), " ".join(texts[cut:])


def screen_width(text: str) -> int:
    """Columns of text: Chinese, Japanese and Korean characters take two, combining marks none."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _time_range(cue: Cue, decimal_mark: str) -> str:
    def timestamp(time: float) -> str:
        seconds, milliseconds = divmod(round(time * 1000), 1000)
        return (
            f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{decimal_mark}{milliseconds:03}"
        )

    return f"{timestamp(cue.start)} --> {timestamp(cue.end)}"
