"""CSV, TSV and their kin, as spreadsheets, scripts and people write them."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

SEPARATORS = "\t|;,"
_MAX_LINES_IN_A_CELL = 50
_FORMULA = re.compile(r"\s*[=+@-](?![\d.]+\Z)")


class Row(NamedTuple):
    line: int
    cells: list[str]


def likely_separators(text: str) -> list[str]:
    """The separators that occur, led by the one that comes first on most lines: later ones may be prose."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return [declared[1]]
    lines = [re.sub('^"[^"]*"', "", line.strip()) for line in text.split("\n", 200)[:200]]
    firsts = [match[0] for line in lines if (match := re.search(f"[{SEPARATORS}]", line))]
    return sorted((mark for mark in SEPARATORS if mark in text), key=lambda mark: -firsts.count(mark))


def parse_rows(text: str, separator: str) -> list[Row]:
    """The rows that are neither empty nor `#` comments, each with the number of its first line.

    Cells are not stripped. Quotes work as in RFC 4180 where they fit it, and are otherwise text: Common Voice
    and LJSpeech do not quote, so their sentences may open a quotation and never close it.
    """
    lines = text.split("\n")
    rows, at = [], 0
    while at < len(lines):
        quoted = _quoted_row(lines[at : at + _MAX_LINES_IN_A_CELL], separator) if '"' in lines[at] else None
        cells, length = quoted or (lines[at].split(separator), 1)
        if any(map(str.strip, cells)) and not cells[0].startswith("# "):
            rows.append(Row(at + 1, cells))
        at += length
    return rows


def format_row(cells: Iterable[object]) -> str:
    """One row of a TSV file, without its line end. A spreadsheet shows each word as text, never as a formula."""
    return "\t".join(_as_text(cell) if isinstance(cell, str) else str(cell) for cell in cells)


def _as_text(cell: str) -> str:
    if _FORMULA.match(cell):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if re.search('["\t\r\n]', cell) else cell


def _quoted_row(lines: list[str], separator: str) -> tuple[list[str], int] | None:
    ended = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    swallows_rows = separator in "\t|" and any("\n" in cell and separator in cell for cell in cells)
    return None if swallows_rows else (cells, reader.line_num)
