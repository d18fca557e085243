"""CSV, TSV and other delimited tables, as spreadsheets, scripts and people write them."""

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
    """The separators in the text, ranked by how often each is a line's first: later ones may be punctuation."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return [declared[1]]
    lines = [re.sub('^"[^"]*"', "", line.strip()) for line in text.split("\n", 200)[:200]]
    first_separators = [match[0] for line in lines if (match := re.search(f"[{SEPARATORS}]", line))]
    return sorted(
        (separator for separator in SEPARATORS if separator in text),
        key=lambda separator: -first_separators.count(separator),
    )


def parse_rows(text: str, separator: str) -> list[Row]:
    """The rows that are neither empty nor `#` comments, each with the number of its first line.

    Cells are not stripped. Quotes work as in RFC 4180 where they fit it, and are otherwise text: Common Voice
    and LJSpeech do not quote, so their sentences may open a quotation and never close it.
    """
    lines = text.split("\n")
    rows, index = [], 0
    while index < len(lines):
        quoted = (
            _quoted_row(lines[index : index + _MAX_LINES_IN_A_CELL], separator)
            if '"' in lines[index]
            else None
        )
        cells, line_count = quoted or (lines[index].split(separator), 1)
        if any(map(str.strip, cells)) and not cells[0].startswith("# "):
            rows.append(Row(index + 1, cells))
        index += line_count
    return rows


def format_row(cells: Iterable[object]) -> str:
    """One row of a TSV file, without its line end. A spreadsheet shows each word as text, never as a formula."""
    return "\t".join(_escape_cell(cell) if isinstance(cell, str) else str(cell) for cell in cells)


def _escape_cell(cell: str) -> str:
    if _FORMULA.match(cell):
        cell = "'" + cell
    return '"' + cell.replace('"', '""') + '"' if re.search('["\t\r\n]', cell) else cell


def _quoted_row(lines: list[str], separator: str) -> tuple[list[str], int] | None:
    terminated = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(terminated, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    spans_rows = separator in "\t|" and any("\n" in cell and separator in cell for cell in cells)
    return None if spans_rows else (cells, reader.line_num)
