"""NIST's CTM: a line for each word, with recording, channel, start, duration, word and confidence."""

import math
from collections.abc import Sequence
from pathlib import Path

from asrkit.errors import FileError
from asrkit.io.text import read_lines
from asrkit.result import Word

_CHANNELS = {"A": "1", "B": "2"}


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


def read_ctm(path: Path) -> dict[tuple[str, str], list[Word]]:
    """The words of each (recording, channel), in order of time. Channels A and B are 1 and 2."""
    channels: dict[tuple[str, str], list[Word]] = {}
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        try:
            recording, channel, start_text, duration_text, word, *rest = line.split()
            start, duration = float(start_text), float(duration_text)
            confidence = float(rest[0]) if rest and rest[0].upper() != "NA" else 1.0
        except ValueError:
            cause = "not a CTM line: expected RECORDING CHANNEL START DURATION WORD [CONFIDENCE]"
            raise FileError(path, f"{cause}, with numbers such as 1.25", number) from None
        if not (start >= 0 and duration >= 0 and math.isfinite(start + duration)):
            raise FileError(path, "start and duration must be seconds, 0 or more", number)
        key = recording, _CHANNELS.get(channel.upper(), channel)
        channels.setdefault(key, []).append(Word(word, start, start + duration, confidence))
    return {key: sorted(words, key=lambda word: word.start) for key, words in channels.items()}
