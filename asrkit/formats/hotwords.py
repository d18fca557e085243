"""Lists of hotwords: the user's names and terms, each with an optional weight."""

import json
import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import NamedTuple

from asrkit.errors import AsrkitError, FileError
from asrkit.formats.keywords import listed_lines
from asrkit.io.delimited import Row, likely_separators, parse_rows
from asrkit.io.text import read_text

log = logging.getLogger(__name__)

MAX_WEIGHT = 10
_MAX_WORDS = 12

_NUMBER = r"[-+−]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
# As in `term :2` and `term:2`. Between digits, a colon is that of 10:30.
_COLON_WEIGHT = re.compile(rf"(.*?)(?:\s+:|(?<!\d):|:(?=\s))\s*({_NUMBER})")
_QUOTED = r'\s*"(?:[^"]|"")*"\s*'
_TABLE_CELL = re.compile(rf"{_QUOTED}(?=[\t;|]|$)|[^\t;|]+")
_COMMA_CELL = re.compile(rf"{_QUOTED}(?=,|$)|(?:[^,]|(?<=\d),(?=\d{{3}}))+")
_TERM_HEADING = re.compile(r"(?:hot ?word|keyword|phrase|term|name)s?", re.IGNORECASE)
_WEIGHT_HEADING = re.compile(r"(?:weight|boost|score)s?", re.IGNORECASE)
_MAX_TITLE_ROWS = 5
_CODE_FENCE = re.compile(r"^```.*", re.MULTILINE)


class Hotword(NamedTuple):
    phrase: str  # one or more words, as the user writes them
    weight: float = 0.0  # nats that are added to its log probability


@dataclass(frozen=True)
class HotwordList:
    entries: tuple[Hotword, ...]
    source: str  # what messages call the list

    def __bool__(self) -> bool:
        return bool(self.entries)


def read_hotwords(path: Path) -> HotwordList:
    """Terms on lines or between commas; a table with a header; or a JSON array of terms or object of weights."""
    text = _CODE_FENCE.sub("", read_text(path))
    if re.match(r'\s*(?:\[\s*["{\[\]]|\{\s*["}])', text):
        try:
            hotwords = hotwords_of(json.loads(text), str(path))
        except (ValueError, RecursionError) as error:
            raise FileError(path, f"not valid JSON: {error}") from error
    else:
        hotwords = HotwordList(_distinct(_entries(text, path)), str(path))
    if not hotwords:
        log.warning("%s: holds no hotwords", path)
    return hotwords


def hotwords_of(terms: Iterable[str] | Mapping[str, float], source: str = "hotwords") -> HotwordList:
    """From terms, or from terms and their weights."""
    pairs = list(terms.items() if isinstance(terms, Mapping) else ((term, 0.0) for term in terms))
    for term, weight in pairs:
        if not isinstance(term, str) or not isinstance(weight, Real):
            raise AsrkitError(
                f'{source}: give terms, as ["Siobhan", "New Relic"], or their weights, as {{"Siobhan": 2}}; '
                f"not {weight if isinstance(term, str) else term!r}"
            )
    return HotwordList(
        _distinct(_checked(term, weight, source) for term, weight in pairs if term.strip()), source
    )


def _entries(text: str, path: Path) -> Iterator[Hotword]:
    for separator in likely_separators(text):
        rows = parse_rows(text, separator)
        for place, row in enumerate(rows[:_MAX_TITLE_ROWS]):
            term, weight = _column(row, _TERM_HEADING), _column(row, _WEIGHT_HEADING)
            if term is not None and (weight is not None or (len(row.cells) > 1 and not place)):
                yield from _table_entries(rows[place + 1 :], term, weight, path)
                return
    lines = listed_lines(text)
    if lines and _TERM_HEADING.fullmatch(_unquoted(lines[0][1])):
        del lines[0]
    for number, line in lines:
        yield from _parse_line(line, f"{path}:{number}")


def _column(header: Row, heading: re.Pattern[str]) -> int | None:
    return next((column for column, cell in enumerate(header.cells) if heading.fullmatch(cell.strip())), None)


def _table_entries(rows: list[Row], term: int, weight: int | None, path: Path) -> Iterator[Hotword]:
    for line, cells in rows:
        by_column: dict[int | None, str] = dict(enumerate(map(str.strip, cells)))
        if by_column.get(term):
            yield _weighted(by_column[term], by_column.get(weight) or "0", f"{path}:{line}")


def _parse_line(line: str, place: str) -> Iterator[Hotword]:
    """Each cell is a term, or the weight of the term before it."""
    # Where another mark parts the cells, a comma is punctuation or a decimal comma.
    cell_pattern = _TABLE_CELL if re.search(r"[\t;|]", re.sub(_QUOTED, "", line)) else _COMMA_CELL
    cells = [cell for cell in map(_unquoted, cell_pattern.findall(line)) if cell]
    while cells:
        term, weight = cells.pop(0), "0"
        if weighted := _COLON_WEIGHT.fullmatch(term):
            term, weight = _unquoted(weighted[1]), weighted[2]
        elif cells and re.fullmatch(_NUMBER, cells[0]):
            weight = cells.pop(0)
        if cells and re.fullmatch(_NUMBER, cells[0]):
            raise AsrkitError(f"{place}: `{term}` has two weights; write one, with a decimal point")
        yield _weighted(term, weight, place)


def _weighted(term: str, weight: str, place: str) -> Hotword:
    if not re.fullmatch(_NUMBER, weight):
        raise AsrkitError(f"{place}: the weight of `{term}` must be a number, not `{weight}`")
    return _checked(term, float(weight.replace(",", ".").replace("−", "-")), place)


def _unquoted(cell: str) -> str:
    return cell.strip()[1:-1].replace('""', '"').strip() if re.fullmatch(_QUOTED, cell) else cell.strip()


def _checked(term: str, weight: float, place: str) -> Hotword:
    words = unicodedata.normalize("NFC", term).split()
    if len(words) > _MAX_WORDS:
        raise AsrkitError(
            f"{place}: `{' '.join(words[:4])} ...` has over {_MAX_WORDS} words; give each term a line of its own"
        )
    if re.search(rf"/\s*{_NUMBER}\s*/$", term):
        raise AsrkitError(
            f"{place}: `{term}` ends in a keyword spotter's threshold; write a weight as `term :2`"
        )
    if not abs(weight) <= MAX_WEIGHT:
        raise AsrkitError(
            f"{place}: the weight of `{term}` must be from -{MAX_WEIGHT} to {MAX_WEIGHT}, not {weight:g}; "
            "it is a natural logarithm, and 0 is the default"
        )
    return Hotword(" ".join(words), float(weight))


def _distinct(entries: Iterable[Hotword]) -> tuple[Hotword, ...]:
    """A term that is listed again keeps its first place, and takes its last weight."""
    return tuple({entry.phrase: entry for entry in entries}.values())
