"""NIST's STM: a line for each segment, with recording, channel, speaker, start, end, labels and words."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from asrkit.errors import FileError
from asrkit.formats.ctm import channel_name
from asrkit.formats.trn import Alternatives, parse_alternatives
from asrkit.io.text import numbered_lines

_LABELS = re.compile(r"<[^<>]*>(?!\S)")


class StmSegment(NamedTuple):
    """Times are seconds in the recording. `words` is None where the segment is excluded from scoring."""

    speaker: str
    start: float
    end: float
    words: Alternatives | None


def parse_stm(text: str, path: Path) -> dict[tuple[str, str], list[StmSegment]]:
    """The segments of each (recording, channel), in order of their start. Channels A and B are 1 and 2."""
    channels: dict[tuple[str, str], list[StmSegment]] = {}
    for number, line in numbered_lines(text):
        if line.startswith(";;"):
            continue
        try:
            recording, channel, speaker, start_text, end_text, *rest = line.split(maxsplit=5)
            start, end = float(start_text), float(end_text)
        except ValueError:
            cause = "not an STM line: expected RECORDING CHANNEL SPEAKER START END [<LABELS>] WORDS"
            raise FileError(path, f"{cause}, with numbers such as 1.25", number) from None
        if not 0 <= start <= end < math.inf:
            raise FileError(path, "the start must be 0 or more, and the end not before it", number)
        transcript = "".join(rest)
        if labels := _LABELS.match(transcript):
            transcript = transcript[labels.end() :]
        excluded = "ignore_time_segment_in_scoring" in transcript.lower()
        words = None if excluded else parse_alternatives(transcript, path, number, count_optional=True)
        channels.setdefault((recording, channel_name(channel)), []).append(
            StmSegment(speaker, start, end, words)
        )
    return {key: sorted(segments, key=lambda segment: segment.start) for key, segments in channels.items()}
