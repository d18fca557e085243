"""NIST's CTM: a line for each word, with recording, channel, start, duration, word and confidence."""

import math
from collections.abc import Sequence
from pathlib import Path

from asrkit.errors import FileError
from asrkit.io.text import numbered_lines, read_text
from asrkit.result import Word

_CHANNELS = {"A": "1", "B": "2"}
_NOT_CTM = (
    "not a CTM line: expected RECORDING CHANNEL START DURATION WORD [CONFIDENCE], with numbers such as 1.25"
)
_BAD_ALTERNATIVES = "alternatives go from <ALT_BEGIN> to <ALT_END>, parted by <ALT>, and cannot be nested"

# The word sequences that may stand at one place. Most places have one sequence of one word.
CtmPosition = list[tuple[Word, ...]]


def format_ctm(recording: str, words: Sequence[Word], phones: bool = False, channel: int = 0) -> str:
    """The lines of one channel in order of time. A phone has the confidence of its word.

    `channel` counts from 0, and is written counted from 1.
    """
    if phones:
        words = [Word(p.phone, p.start, p.end, word.confidence) for word in words for p in word.phones]
    key = f"{recording} {channel + 1}"
    return "".join(
        f"{key} {word.start:.3f} {word.end - word.start:.3f} {word.word} {word.confidence:.3f}\n"
        for word in sorted(words, key=lambda word: word.start)
    )


def channel_name(written: str) -> str:
    """Channels A and B are 1 and 2."""
    return _CHANNELS.get(written.upper(), written)


def channel_id(recording: str, channel: str) -> str:
    """A channel's name in reports."""
    return recording if channel == "1" else f"{recording} (channel {channel})"


def read_ctm(path: Path) -> dict[tuple[str, str], list[Word]]:
    """The words of each (recording, channel), in order of time. Of alternatives, the first is taken."""
    return {
        key: [word for position in positions for word in position[0]]
        for key, positions in parse_ctm(read_text(path), path).items()
    }


def parse_ctm(text: str, path: Path) -> dict[tuple[str, str], list[CtmPosition]]:
    """The positions of each (recording, channel), in order of time.

    Alternatives stand between `<ALT_BEGIN>` and `<ALT_END>`, parted by `<ALT>`. Among them, `@` is no word.
    """
    channels: dict[tuple[str, str], list[CtmPosition]] = {}
    unfinished: dict[tuple[str, str], tuple[int, CtmPosition]] = {}
    for number, line in numbered_lines(text):
        if line.startswith(";;"):
            continue
        fields = line.split()
        if len(fields) < 5:
            raise FileError(path, _NOT_CTM, number)
        key, token = (fields[0], channel_name(fields[1])), fields[4].upper()
        positions = channels.setdefault(key, [])
        if token in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            if (token == "<ALT_BEGIN>") == (key in unfinished):
                raise FileError(path, _BAD_ALTERNATIVES, number)
            if token != "<ALT_END>":
                unfinished.setdefault(key, (number, []))[1].append(())
            elif any(position := unfinished.pop(key)[1]):
                positions.append(position)
        elif key not in unfinished:
            positions.append([(_word(fields, path, number),)])
        elif token != "@":
            unfinished[key][1][-1] += (_word(fields, path, number),)
    for number, _ in unfinished.values():
        raise FileError(path, _BAD_ALTERNATIVES, number)
    return {key: sorted(positions, key=start_of) for key, positions in channels.items()}


def start_of(position: CtmPosition) -> float:
    return min(words[0].start for words in position if words)


def _word(fields: Sequence[str], path: Path, line: int) -> Word:
    try:
        start, duration = float(fields[2]), float(fields[3])
        confidence = float(fields[5]) if fields[5:] and fields[5].upper() != "NA" else 1.0
    except ValueError:
        raise FileError(path, _NOT_CTM, line) from None
    if not (start >= 0 and duration >= 0 and math.isfinite(start + duration)):
        raise FileError(path, "start and duration must be seconds, 0 or more", line)
    return Word(fields[4], start, start + duration, confidence)
