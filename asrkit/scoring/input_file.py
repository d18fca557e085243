"""A file of references or hypotheses, and the detection of its format."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from asrkit.formats.trn import split_trn
from asrkit.io.text import numbered_lines, read_text_or_input

Format = Literal["text", "trn", "jsonl", "ctm", "stm", "subtitles", "subtitle folder"]

_SUFFIXES: dict[str, Format] = {
    ".jsonl": "jsonl",
    ".json": "jsonl",
    ".trn": "trn",
    ".ctm": "ctm",
    ".stm": "stm",
}
_CTM_LINE = re.compile(r"\S+\s+\S+\s+(?:([\d.]+)\s+([\d.]+)\s+\S+|\*\s+\*\s+\S+)(?:\s+\S+){0,3}")
_STM_LINE = re.compile(r"\S+\s+\S+\s+\S+\s+([\d.]+)\s+([\d.]+)(?:\s.*)?")
_CHANNEL = re.compile(r"\S+\s+[AB012]\s")
_HEAD_CHARACTERS, _HEAD_LINES = 200_000, 1000


@dataclass(frozen=True)
class InputFile:
    """`head` holds the first lines that are not blank, stripped. `in_data_dir` vouches for the ids."""

    path: Path
    format: Format
    content: str = ""
    head: tuple[str, ...] = ()
    in_data_dir: bool = False


def open_input(path: Path) -> InputFile:
    """Read a file, `-`, or a data directory's `text`. A folder without `text` may hold subtitles."""
    in_data_dir = path.is_dir() or (
        path.name in ("text", "text.written") and path.with_name("wav.scp").exists()
    )
    if path.is_dir():
        if not (path / "text").exists() and subtitle_files(path):
            return InputFile(path, "subtitle folder")
        path = path / "text"
    content = read_text_or_input(path)
    end = content.find("\n", _HEAD_CHARACTERS)
    head = [line for _, line in numbered_lines(content if end < 0 else content[:end])][:_HEAD_LINES]
    format = "text" if in_data_dir else _format_of(path, content, head)
    return InputFile(path, format, content, tuple(head), in_data_dir)


def subtitle_files(folder: Path) -> list[Path]:
    from asrkit.formats.cues import CUE_SUFFIXES

    files = (file for file in folder.rglob("[!.]*") if file.suffix.lower() in CUE_SUFFIXES)
    return sorted(filter(Path.is_file, files))


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _format_of(path: Path, content: str, head: list[str]) -> Format:
    from asrkit.formats.cues import CUE_SUFFIXES, has_cues

    head = [line for line in head if not line.startswith(";;")]
    if head and re.match(r'(\[\s*)?\{\s*("|$)', head[0]):
        return "jsonl"
    if (suffix := suffix_of(path)) in _SUFFIXES:
        return _SUFFIXES[suffix]
    if suffix in CUE_SUFFIXES or has_cues(content):
        return "subtitles"
    if _is_timed(head, _CTM_LINE):
        return "ctm"
    if _is_timed(head, _STM_LINE):
        return "stm"
    ids = {parts[0] for line in head if (parts := split_trn(line))}
    return "trn" if path.name != "text" and 2 * len(ids) > len(head) else "text"


def _is_timed(head: list[str], pattern: re.Pattern[str]) -> bool:
    """Transcripts of digits fit the patterns too, but they have no decimals and their ids do not repeat."""
    matches = [match for line in head if (match := pattern.fullmatch(line))]
    if 2 * len(matches) <= len(head) or not any("." in f"{match[1]}{match[2]}" for match in matches):
        return False
    return len({line.split()[0] for line in head}) < len(head) or all(map(_CHANNEL.match, head))
