"""Histograms of durations, as arrays over 0, 1, 2, ... frames: from a table, or counted in a phone CTM."""

import math
import re
from pathlib import Path

import numpy as np

from asrkit.errors import FileError, short_list
from asrkit.formats.ctm import read_ctm
from asrkit.io.delimited import Row, likely_separators, parse_rows
from asrkit.io.text import read_text
from asrkit.methods.pade.state_network import MAX_FRAMES

KALDI_POSITION_SUFFIX = re.compile("_[BIES]$")
_DURATION_HEADERS = ("frames", "duration", "length")


def format_histogram(probabilities: np.ndarray) -> str:
    rows = (
        f"{frames}\t{probability:.10g}\n"
        for frames, probability in enumerate(probabilities)
        if probability > 0
    )
    return "".join(["frames\tprobability\n", *rows])


def read_histogram(path: Path) -> np.ndarray:
    """Rows of frames and a count or a probability. Lines of words above them are a title or a header."""
    counts: dict[int, float] = {}
    swapped = False
    for line, cells in _rows(path):
        numbers = [_number(cell) for cell in cells]
        if not counts and all(map(math.isnan, numbers)):
            swapped = len(cells) == 2 and cells[1].lower() in _DURATION_HEADERS
            continue
        if len(cells) != 2 or not all(map(math.isfinite, numbers)):
            cause = f"expected frames and a count or probability, such as `7 120` or `7 0.25`, not `{' '.join(cells)}`"
            raise FileError(path, cause + ("; a CTM needs --phone" if len(cells) >= 5 else ""), line)
        frames, count = reversed(numbers) if swapped else numbers
        if not 0 <= count < 1e15:
            raise FileError(path, f"a count must be from 0 to 1e15, not {count:g}", line)
        if not (frames.is_integer() and bool(count) <= frames <= MAX_FRAMES):
            raise FileError(path, f"a duration is 1 to {MAX_FRAMES} whole frames, not {frames:g}", line)
        if frames in counts:
            raise FileError(path, f"the duration {frames:g} is given twice", line)
        counts[int(frames)] = count
    if not any(counts.values()):
        raise FileError(path, "holds no durations: expected rows of frames and a count, such as `7 120`")
    return np.bincount(list(counts), list(counts.values()))


def count_phone(path: Path, phone: str, frame_shift: float) -> np.ndarray:
    """A phone's durations in a CTM, to the nearest frame and at least one. `AA` also counts Kaldi's `AA_B`."""
    tokens = [token for recording in read_ctm(path).values() for token in recording]
    seconds = [
        token.end - token.start
        for token in tokens
        if phone in (token.word, KALDI_POSITION_SUFFIX.sub("", token.word))
    ]
    if not seconds:
        present = short_list(sorted({token.word for token in tokens}), 50) or "none"
        raise FileError(path, f"has no phone `{phone}`; it has: {present}")
    return count_frames(seconds, frame_shift, path, phone)


def count_frames(seconds: list[float], frame_shift: float, path: Path, phone: str) -> np.ndarray:
    if max(seconds) > MAX_FRAMES * frame_shift:
        raise FileError(path, f"one `{phone}` lasts {max(seconds):g} s, more than {MAX_FRAMES} frames")
    return np.bincount(np.maximum(np.rint(np.array(seconds) / frame_shift), 1).astype(int)).astype(float)


def _rows(path: Path) -> list[Row]:
    """The rows, split by the separator that gives the most pairs. White space counts as a separator too."""
    text = read_text(path)
    candidates = [
        [
            Row(line, [cell.strip() for cell in cells if cell.strip()])
            for line, cells in parse_rows(text, separator)
        ]
        for separator in likely_separators(text)
    ]
    candidates.append(
        [Row(line, content.split()) for line, content in enumerate(text.split("\n"), 1) if content.strip()]
    )
    best = max(candidates, key=lambda rows: sum(len(row.cells) == 2 for row in rows))
    return [row for row in best if row.cells[0] != "#"]


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        # Infinity marks a mistyped number, which must not pass for a header.
        return math.inf if re.fullmatch(r"[-+]?[\d.,]+%?", cell) else math.nan
