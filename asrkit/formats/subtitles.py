"""SubRip (srt) and WebVTT subtitles, from timed words."""

import html
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from asrkit.formats.cues import Cue
from asrkit.formats.textgrid import disjoint
from asrkit.formats.textgrid_parser import Interval
from asrkit.result import Word, words_by_speaker

LONGEST_SECONDS = 7.0
SHORTEST_SECONDS = 1.0
PAUSE_SECONDS = 0.7  # a pause this long always ends a cue

_SENTENCE_END = re.compile(r"[.?!…。？！؟।]\W*$")
_CLAUSE_END = re.compile(r"[,;:—–，、；：،]\W*$")
_TITLE_OR_INITIAL = re.compile(r"\W*(Mrs?|Ms|Dr|St|Mt|Prof|Rev|Gen|Lt|Sgt|Capt|vs|e\.g|i\.e|[A-HJ-Z])\.")
# SubRip has no escapes, so what players take for a tag or a time line is written with look-alikes.
_SRT_PLAIN = str.maketrans("<>{}", "‹›❴❵")


@dataclass(frozen=True)
class SubtitleStyle:
    line_length: int = 42  # columns
    reading_speed: float = 17.0  # columns a second


DEFAULT_STYLE = SubtitleStyle()


def format_srt(words: Sequence[Word], duration: float, style: SubtitleStyle = DEFAULT_STYLE) -> str:
    return "".join(
        f"{number}\n{_time_range(cue, ',')}\n{cue.text.translate(_SRT_PLAIN)}\n\n"
        for number, cue in enumerate(make_cues(words, duration, style), 1)
    )


def format_vtt(words: Sequence[Word], duration: float, style: SubtitleStyle = DEFAULT_STYLE) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_time_range(cue, '.')}\n{_voice_tag(cue)}{html.escape(cue.text, quote=False)}\n\n"
        for cue in make_cues(words, duration, style)
    )


def _voice_tag(cue: Cue) -> str:
    return f"<v {html.escape(cue.speaker, quote=False)}>" if cue.speaker else ""


def make_cues(words: Sequence[Word], duration: float, style: SubtitleStyle = DEFAULT_STYLE) -> list[Cue]:
    """The cues for words in order of time in a recording of `duration` seconds.

    Each cue has one speaker, and cues overlap only where speakers do.
    """
    speakers = words_by_speaker(words)
    groups = [group for spoken in speakers.values() for group in _split_into_cues(spoken, duration, style)]
    groups.sort(key=lambda group: group[0].start)
    intervals: dict[str | None, list[Interval]] = {speaker: [] for speaker in speakers}
    for index, group in enumerate(groups, 1):
        start, lines = group[0].start, _lines(group, style.line_length)
        reading_seconds = min(sum(map(screen_width, lines)) / style.reading_speed, LONGEST_SECONDS)
        end = max(start + max(reading_seconds, SHORTEST_SECONDS), *(word.end for word in group))
        limit = groups[index][0].start if index < len(groups) else duration
        if index < len(groups) and groups[index][0].speaker != group[0].speaker:
            limit = max(limit, group[-1].end)
        intervals[group[0].speaker].append((start, max(start, min(end, limit)), "\n".join(lines)))
    # Words that alignment did not find may have no time at all, and players refuse a cue without any.
    cues = (Cue(*timed, speaker) for speaker in speakers for timed in disjoint(intervals[speaker], duration))
    return sorted(cues, key=lambda cue: cue.start)


def _split_into_cues(
    words: Sequence[Word], duration: float, style: SubtitleStyle
) -> Iterator[Sequence[Word]]:
    """Choose all breaks together, by dynamic programming: few cues, evenly filled, with time to read each."""
    best_cost = [0.0] + [math.inf] * len(words)
    cue_start = [0] * (len(words) + 1)
    sentence_start = 0
    for end in range(1, len(words) + 1):
        if _boundary_strength(words[end - 1].word) == 1:
            sentence_start = end
        break_cost = _break_cost(words[end - 1], words[end]) if end < len(words) else 0.0
        shown_until = words[end].start if end < len(words) else duration
        for start in range(end - 1, -1, -1):
            widths = list(map(screen_width, _lines(words[start:end], style.line_length)))
            if start < end - 1 and (
                words[start + 1].start - words[start].end >= PAUSE_SECONDS
                or words[end - 1].end - words[start].start > LONGEST_SECONDS
                or max(widths) > style.line_length
            ):
                break
            unfilled = 1 - sum(widths) / (2 * style.line_length)
            readable = style.reading_speed * max(shown_until - words[start].start, 0.0)
            unread = max(sum(widths) - readable, 0.0) / style.line_length
            straddles = start < sentence_start < end  # it ends one sentence, and breaks off within the next
            cost = best_cost[start] + 0.5 + unfilled**2 + unread + straddles + break_cost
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
    return 1 - 1.5 * max(_boundary_strength(last.word), min(pause, 1.0))


def _boundary_strength(word: str) -> float:
    """1 after a sentence, 0.5 after a clause, and otherwise 0."""
    if word[-1:].isalnum() or _TITLE_OR_INITIAL.fullmatch(word):
        return 0.0
    return 1.0 if _SENTENCE_END.search(word) else 0.5 * bool(_CLAUSE_END.search(word))


def _lines(words: Sequence[Word], line_length: int) -> tuple[str, ...]:
    """One line if the words fit. Else two, broken at punctuation or where their lengths are most alike."""
    texts = [word.word for word in words]
    ends = list(accumulate(screen_width(word) + 1 for word in texts))
    if len(words) == 1 or ends[-1] - 1 <= line_length:
        return (" ".join(texts),)

    def cost(cut: int) -> tuple[bool, float]:
        longer = max(ends[cut - 1], ends[-1] - ends[cut - 1]) - 1
        return longer > line_length, longer - _boundary_strength(texts[cut - 1]) * line_length / 3

    cut = min(range(1, len(words)), key=cost)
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
