"""Tables that hold mostly numbers, split by white space or by any of the usual separators."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.io.delimited import Row, likely_separators, parse_rows
from asrkit.io.text import read_text

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_UNIT = re.compile(r"-?|[(\[].*[)\]]|cm\^?[2²]?|k?hz|db|m?s")
# Squares of larger values overflow float32.
_MAX_MAGNITUDE = 1e15


@dataclass(frozen=True)
class NumberTable:
    """Rows of equal width. `header` holds the columns' names in lower case, or nothing."""

    path: Path
    header: list[str]
    rows: list[Row]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def is_numeric(self, column: int) -> bool:
        """Whether most of the column is numbers, so that a mistyped one is an error and not a label."""
        return 2 * sum(_is_number(row.cells[column]) for row in self.rows) > len(self.rows)

    def numbers(self, column: int) -> np.ndarray:
        """(rows,) float64. A comma is a decimal mark, unless it could be a thousands separator."""
        cells = [(row.line, row.cells[column]) for row in self.rows]
        commas = [(line, cell) for line, cell in cells if "," in cell]
        has_points = any("." in cell and _is_number(cell) for row in self.rows for cell in row.cells)
        if commas and (has_points or all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas)):
            line, cell = commas[0]
            raise FileError(
                self.path, f"`{cell}` is ambiguous; write decimals with a point, and no thousands mark", line
            )
        values = [float(cell.replace(",", ".")) if _is_number(cell) else math.nan for _, cell in cells]
        for (line, cell), value in zip(cells, values, strict=True):
            if not abs(value) <= _MAX_MAGNITUDE:
                raise FileError(
                    self.path, f"column {column + 1} needs a number within ±1e15, not `{cell}`", line
                )
        return np.array(values)


def read_number_table(path: Path, heads: tuple[str, ...] = ()) -> NumberTable:
    """Leading lines without numbers are a title, a header and units. A line with one of `heads` is a header."""
    text = read_text(path).replace("\u2212", "-")
    text = "\n".join("" if re.match(r"\s*#(\s|$|#)", line) else line for line in text.split("\n"))
    candidates = [
        [
            Row(line, content.split())
            for line, content in enumerate(text.split("\n"), 1)
            if content.strip(" \t,;|")
        ]
    ]
    for separator in likely_separators(text):
        candidates.append(
            [Row(line, [cell.strip() for cell in cells]) for line, cells in parse_rows(text, separator)]
        )
    rows = max(candidates[1:] + candidates[:1], key=_plausibility)
    header: list[str] = []
    while rows:
        names = [cell.lower() for cell in rows[0].cells]
        if any(map(_is_number, names)) and not set(names) & set(heads):
            break
        header = header if header and all(map(_UNIT.fullmatch, names)) else names
        rows = rows[1:]
    if not rows:
        raise FileError(path, "holds no rows of numbers")
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            raise FileError(path, f"this row has {len(cells)} cells, where others have {width}", line)
    used = [column for column in range(width) if any(row.cells[column] for row in rows)]
    header = [header[column] for column in used] if len(header) > used[-1] and not any(header[width:]) else []
    return NumberTable(path, header, [Row(line, [cells[column] for column in used]) for line, cells in rows])


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _plausibility(rows: list[Row]) -> tuple[bool, int]:
    """Rank a parse. A wrong separator finds no numbers, leaves numbers joined, or gives rows of many widths."""
    cells = [cell for row in rows[:200] for cell in row.cells]
    non_numbers = [cell for cell in cells if not _is_number(cell)]
    joined = sum(bool(re.search(r"\d[\s,;|]+[-+.]?\d|[\t;|]", cell)) for cell in non_numbers)
    widths = Counter(len(row.cells) for row in rows[:200])
    return len(non_numbers) < len(cells), max(widths.values(), default=0) - widths.total() - joined
