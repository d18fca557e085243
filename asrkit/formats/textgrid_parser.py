"""Reading Praat's TextGrid in its long, short and chronological text forms.

All three are a stream of numbers and quoted strings, and whatever else they hold is comment. praatio's
parser is not used, because it misreads numbers with a sign or an exponent, which Praat writes.
"""

import math
import re
from pathlib import Path

from asrkit.errors import FileError

Interval = tuple[float, float, str]

_CHRONOLOGICAL = "Praat chronological TextGrid text file"
_TOKEN = re.compile(
    r'(?P<string>"(?:[^"]|"")*+")|!.*|\[[^\]\n]*\]|[^\W\d]\w*'
    r"|(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
)


def is_textgrid(text: str) -> bool:
    head = text.lstrip()[:100]
    return "ooTextFile" in head or _CHRONOLOGICAL in head


def parse_textgrid(text: str, path: Path) -> list[tuple[str, list[Interval]]]:
    """Each interval tier's name and its labelled intervals, in seconds. Times before 0 become 0."""
    tokens = _Tokens(text, path)
    chronological = tokens.string() == _CHRONOLOGICAL
    if not chronological and (kind := tokens.string()) != "TextGrid":
        raise FileError(path, f"this is Praat's {kind}, not a TextGrid")
    tokens.span()
    tiers: list[tuple[str, bool, list[Interval]]] = []

    def read_item(has_intervals: bool, intervals: list[Interval]) -> None:
        start, end = tokens.span() if has_intervals else (tokens.number(), 0.0)
        if label := tokens.string().strip():
            intervals.append((start, end, label))

    for _ in range(0 if "<absent>" in text and tokens.at_end() else tokens.count()):
        kind, name = tokens.string(), tokens.string()
        tokens.span()
        tiers.append((name, kind == "IntervalTier", []))
        for _ in range(0 if chronological else tokens.count()):
            read_item(*tiers[-1][1:])
    while not tokens.at_end():
        if not chronological or not 1 <= (tier := tokens.count()) <= len(tiers):
            raise tokens.error("there is more here than its sizes allow for")
        read_item(*tiers[tier - 1][1:])
    return [(name, intervals) for name, has_intervals, intervals in tiers if has_intervals]


class _Tokens:
    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path, self._position = text, path, 0
        self._remaining = [match for match in _TOKEN.finditer(text) if match.lastgroup][::-1]

    def at_end(self) -> bool:
        return not self._remaining

    def string(self) -> str:
        return self._next("string")[1:-1].replace('""', '"')

    def number(self) -> float:
        return float(self._next("number"))

    def count(self) -> int:
        if (count := self.number()) < 0 or not count.is_integer():
            raise self.error("expected a whole number")
        return int(count)

    def span(self) -> tuple[float, float]:
        start, end = self.number(), self.number()
        if not start <= end < math.inf:
            raise self.error("an interval ends before it starts")
        return max(start, 0.0), max(end, 0.0)

    def error(self, cause: str) -> FileError:
        line = self._text.count("\n", 0, self._position) + 1
        return FileError(self._path, f"damaged: not a TextGrid as Praat writes them: {cause}", line)

    def _next(self, kind: str) -> str:
        if self.at_end():
            raise self.error("it ends too soon")
        token = self._remaining.pop()
        self._position = token.start()
        if token.lastgroup != kind:
            raise self.error(f"expected a {kind}")
        return token[0]
