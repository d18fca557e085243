"""Timed text read from subtitles (SubRip, WebVTT, SubViewer) or from a Praat TextGrid."""

import html
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from pathlib import Path

from asrkit.errors import FileError
from asrkit.formats.textgrid_parser import Interval, is_textgrid, parse_textgrid
from asrkit.io.text import read_text

CUE_SUFFIXES = (".srt", ".vtt", ".sbv", ".textgrid")

_TIME = r"(?:\d{1,4}:)?\d{1,3}:\d{1,2}(?:[,.]\d{1,9})?"
_TIME_LINE = re.compile(
    rf"(?P<start>{_TIME})(?:\s*(?:-+|[–—]) ?>\s*|(?<=\.\d{{3}}),)(?P<end>{_TIME})"
    r"(?:\s+(?:[XY][12]|align|line|position|region|size|vertical):\S+)*(?:\s+(?P<text>.*))?"
)
_DAMAGED_TIME_LINE = re.compile(r"-?\d+:.*-->|.*-->\s*\d+:\d")
_VTT_BLOCK = re.compile(r"^(?:NOTE|STYLE|REGION|WEBVTT)(?!\S).*(?:\n.+)*", re.MULTILINE)
_VOICE = re.compile(r"<v(?:\.[^\s<>]+)?\s+([^<>]*)>")
_LINE_BREAK = re.compile(r"<br\s*/?>|\\[Nn]")
# Ruby text gives the reading of the text before it, which is spoken only once.
_MARKUP = re.compile(r"<rt>[^<]*|</?[A-Za-z][^<>]*>|<\d[\d:.]+>|\{(?:\\|[A-Za-z]:)[^{}]*\}")

# What a TextGrid's tier holds, by a word of its name. Of several levels, the first keeps most punctuation.
_TEXT_LEVELS = (
    re.compile(
        r"transcript(ion)?s?|text|utterances?|utt|sentences?|phrases?|speech|ortho(graphy|graphic)?|trn"
    ),
    re.compile(r"words?|wrd|ort|tokens?"),
)
_NOT_TEXT = re.compile(
    r"phon(es?|emes?|etic|emic|o|s)?|phn|ipa|mau|kan|syll(ables?)?|tones?|breaks?|pos|gloss(es)?|"
    r"translations?|doubts|notes?|comments?|misc|noises?|events?|silences?"
)
PAUSE_LABEL = re.compile(r"sil|sp|spn|pau|h#|#|_+|<(sil|eps|p:?)>", re.IGNORECASE)


@dataclass(frozen=True)
class Cue:
    """Text without markup, its lines separated by `\\n`. Times are seconds in the recording.

    `speaker` is a WebVTT voice or a TextGrid's tier. Labels and notes that are part of the text stay in it.
    """

    start: float
    end: float
    text: str
    speaker: str | None = None


def read_cues(path: Path, tier: str | None = None) -> list[Cue]:
    """The cues that have text, in order of their start. `tier` names the one to read of a TextGrid."""
    return parse_cues(read_text(path), path, tier)


def has_cues(text: str) -> bool:
    """Whether this is the content of subtitles or of a TextGrid, whatever the file is called."""
    head = [line.strip() for line in text.lstrip()[:1000].split("\n") if line.strip()][:4]
    return is_textgrid(text) or text.lstrip().startswith("WEBVTT") or any(map(_TIME_LINE.fullmatch, head))


def parse_cues(text: str, path: Path, tier: str | None = None) -> list[Cue]:
    cues = _textgrid_cues(text, path, tier) if is_textgrid(text) else _unrolled(_subtitle_cues(text, path))
    return sorted((cue for cue in cues if cue.text), key=lambda cue: cue.start)


def _subtitle_cues(text: str, path: Path) -> list[Cue]:
    lines = [line.strip() for line in text.split("\n")]
    is_vtt = text.lstrip().startswith("WEBVTT")
    time_lines = {index: match for index, line in enumerate(lines) if (match := _TIME_LINE.fullmatch(line))}
    for index, line in enumerate(lines):
        if index not in time_lines and _DAMAGED_TIME_LINE.match(line):
            raise FileError(path, "expected times such as 00:01:02,500 --> 00:01:04,000", index + 1)
    if not time_lines and not is_vtt and text.strip():
        raise FileError(path, "neither subtitles nor a TextGrid: no line has the times of a cue")
    cues = []
    for index, following in pairwise([*time_lines, len(lines)]):
        match, body = time_lines[index], lines[index + 1 : following]
        start, end = _seconds(match["start"]), _seconds(match["end"])
        if end < start:
            raise FileError(path, "this cue ends before it starts", index + 1)
        if following < len(lines) and body and (body[-1].isdecimal() or (is_vtt and body[-2:-1] == [""])):
            body.pop()  # the next cue's number or name
        payload = "\n".join([match["text"] or "", *body])
        if is_vtt:
            spoken, _, rest = payload.partition("\n\n")
            payload = f"{spoken}\n{_VTT_BLOCK.sub('', rest)}"
        first, *voices = _VOICE.split(payload)
        cues.append(Cue(start, end, _plain_text(first)))
        cues += [
            Cue(start, end, _plain_text(part), _plain_text(speaker) or None)
            for speaker, part in zip(voices[::2], voices[1::2], strict=True)
        ]
    return [cue for cue in cues if cue.text]


def _seconds(timestamp: str) -> float:
    fields = timestamp.replace(",", ".").split(":")
    return round(sum(float(field) * 60**power for power, field in enumerate(reversed(fields))), 6)


def _plain_text(payload: str) -> str:
    text = _MARKUP.sub("", _LINE_BREAK.sub("\n", payload))
    return _trimmed(re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text))


def _trimmed(text: str) -> str:
    return "\n".join(" ".join(words) for line in text.split("\n") if (words := line.split()))


def _unrolled(cues: Sequence[Cue]) -> Iterator[Cue]:
    """Roll-up captions, such as YouTube's, show each line again above the next one. Keep its first showing."""
    lines = [cue.text.split("\n") for cue in cues]
    repeats = [
        max(count for count in range(len(shown) + 1) if not count or before[-count:] == shown[:count])
        for before, shown in pairwise([[], *lines])
    ]
    scrolls = any(0 < count < len(shown) for count, shown in zip(repeats, lines, strict=True))
    rolls = scrolls and 2 * sum(map(bool, repeats)) > len(cues)
    for cue, shown, count in zip(cues, lines, repeats, strict=True):
        yield replace(cue, text="\n".join(shown[count:])) if rolls else cue


def _textgrid_cues(text: str, path: Path, chosen: str | None) -> Iterator[Cue]:
    tiers = [
        (name, [interval for interval in intervals if not PAUSE_LABEL.fullmatch(interval[2])])
        for name, intervals in parse_textgrid(text, path)
    ]
    names = ", ".join(name for name, _ in tiers) or "none"
    remedy = f"name the transcript's tier `transcript`, or give `align` --tier. Its tiers are: {names}"
    if chosen is None:
        speakers = _speaker_tiers([tier for tier in tiers if tier[1]])
        if not speakers and any(intervals for _, intervals in tiers):
            raise FileError(path, f"no tier seems to hold words; {remedy}")
        if any(_coincide(one, other) for (_, one), (_, other) in combinations(speakers, 2)):
            raise FileError(path, f"its tiers cover the same times, so they are not speakers; {remedy}")
    elif not (speakers := [("", intervals) for name, intervals in tiers if name == chosen]):
        raise FileError(path, f"has no interval tier called {chosen}. Its tiers are: {names}")
    for speaker, intervals in speakers:
        yield from (Cue(start, end, _trimmed(label), speaker or None) for start, end, label in intervals)


def _speaker_tiers(tiers: Sequence[tuple[str, list[Interval]]]) -> list[tuple[str, list[Interval]]]:
    """One tier of text for each speaker, who is named by the rest of the tier's name: `Ann - words`."""
    by_level: dict[str, list[tuple[int, list[Interval]]]] = {}
    others = []
    for name, intervals in tiers:
        parts = list(re.finditer(r"[^\W\d_]+", name))
        if any(_NOT_TEXT.fullmatch(part[0].lower()) for part in parts):
            continue
        levels = (
            (level, (name[: part.start()] + name[part.end() :]).strip(" -_:@/()"))
            for level, pattern in enumerate(_TEXT_LEVELS)
            for part in parts
            if pattern.fullmatch(part[0].lower())
        )
        if found := next(levels, None):
            by_level.setdefault(found[1], []).append((found[0], intervals))
        else:
            others.append((name, intervals))
    named = [
        (speaker, intervals)
        for speaker, candidates in by_level.items()
        for level, intervals in candidates
        if level == min(level for level, _ in candidates)
    ]
    # A tier that runs beside a tier of text annotates it. One that does not is another speaker's.
    return named + [tier for tier in others if not any(_coincide(tier[1], text) for _, text in named)]


def _coincide(one: Sequence[Interval], other: Sequence[Interval]) -> bool:
    """Whether both are labelled for most of the time that either is, as two speakers' tiers are not."""
    labelled = sum(end - start for start, end, _ in [*one, *other])
    either = reached = 0.0
    for start, end, _ in sorted([*one, *other]):
        either += max(0.0, end - max(start, reached))
        reached = max(reached, end)
    return labelled - either > 0.6 * either
