"""Kaldi's text tables (`wav.scp`, `text`, `utt2spk`, ...): a key, white space, and the rest of the line."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from asrkit.errors import AsrkitError, FileError
from asrkit.io.text import read_lines


class TableEntry(NamedTuple):
    line: int
    key: str
    value: str


def read_entries(path: Path) -> list[TableEntry]:
    """Every line in the file's order, repeated keys too. A key that stands alone has the value ""."""
    entries = []
    for number, line in read_lines(path):
        key, *rest = line.split(maxsplit=1)
        entries.append(TableEntry(number, key, "".join(rest)))
    return entries


def index_entries(entries: list[TableEntry], path: Path) -> tuple[dict[str, TableEntry], list[FileError]]:
    """The first entry of each key, and an error for each duplicate."""
    table: dict[str, TableEntry] = {}
    errors = []
    for entry in entries:
        first = table.setdefault(entry.key, entry)
        if first is not entry:
            errors.append(FileError(path, f"the id {entry.key} is also on line {first.line}", entry.line))
    return table, errors


def read_table(path: Path) -> dict[str, str]:
    """Values by key, in the file's order. A repeated key is an error."""
    table, errors = index_entries(read_entries(path), path)
    if errors:
        raise errors[0]
    return {key: entry.value for key, entry in table.items()}


def format_table(table: Mapping[str, str]) -> str:
    """The lines sorted by key. Code-point order equals the UTF-8 byte order that Kaldi requires."""
    lines = []
    for key, value in sorted(table.items()):
        line = f"{key} {value}".rstrip()
        if key.split() != [key]:
            raise AsrkitError(f"{key!r} cannot be an id: it is empty or holds white space")
        if "\n" in line or "\r" in line or line.encode(errors="replace").decode() != line:
            raise AsrkitError(f"{line!r} cannot be stored: it holds a line break or is not valid Unicode")
        lines.append(line + "\n")
    return "".join(lines)
