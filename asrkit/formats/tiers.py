"""Any alignment that `asrkit align` writes, read back as named tiers of timed labels."""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from asrkit.errors import FileError
from asrkit.formats.ctm import read_ctm
from asrkit.formats.textgrid_parser import is_textgrid, parse_textgrid
from asrkit.io.text import read_lines, read_text
from asrkit.result import Phone, Word


class Label(NamedTuple):
    """Times are seconds in the recording."""

    start: float
    end: float
    text: str
    doubted: bool = False


class Tier(NamedTuple):
    name: str
    labels: list[Label]


def tiers_of_words(words: Sequence[Word]) -> list[Tier]:
    """The word tier and the phone tier. An empty tier is left out."""
    word_labels = [Label(word.start, word.end, word.word, word.doubted) for word in words]
    phone_labels = [
        Label(phone.start, phone.end, phone.phone, word.doubted) for word in words for phone in word.phones
    ]
    return _non_empty([Tier("words", word_labels), Tier("phones", phone_labels)])


def read_tiers(path: Path) -> dict[str, list[Tier]]:
    """The tiers of each recording in a CTM, jsonl or TextGrid, told apart by content.

    The file's name stands for the tier of a CTM, and for the recording of a TextGrid.
    """
    text, recordings = read_text(path), dict[str, list[Tier]]()
    if is_textgrid(text):
        recordings[path.stem] = _non_empty(
            Tier(name, [Label(*interval) for interval in intervals])
            for name, intervals in parse_textgrid(text, path)
        )
    elif text.lstrip().startswith("{"):
        recordings = {name: tiers_of_words(words) for name, words in _jsonl_words(path).items()}
    else:
        for (name, channel), words in read_ctm(path).items():
            title = path.stem if channel == "1" else f"{path.stem} {channel}"
            recordings.setdefault(name, []).append(Tier(title, tiers_of_words(words)[0].labels))
    if not any(recordings.values()):
        raise FileError(path, "holds no timed words or phones")
    return recordings


def _non_empty(tiers: Iterable[Tier]) -> list[Tier]:
    return [tier for tier in tiers if tier.labels]


def _jsonl_words(path: Path) -> dict[str, list[Word]]:
    recordings: dict[str, list[Word]] = {}
    for number, line in read_lines(path):
        try:
            fields = json.loads(line)
            recordings.setdefault(str(fields.get("recording", fields["id"])), []).extend(
                map(_word, fields["words"])
            )
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
            cause = 'expected an object with an "id", and "words" that each have a "word", "start" and "end"'
            raise FileError(path, cause, number) from None
    return recordings


def _word(fields: dict[str, Any]) -> Word:
    phones = [
        Phone(str(phone["phone"]), *_span(phone["start"], phone["end"])) for phone in fields.get("phones", ())
    ]
    start, end = _span(fields["start"], fields["end"])
    return Word(str(fields["word"]), start, end, phones=tuple(phones), doubted=bool(fields.get("doubted")))


def _span(start: str | float, end: str | float) -> tuple[float, float]:
    if not 0 <= float(start) <= float(end) < math.inf:
        raise ValueError("not a stretch of time")
    return float(start), float(end)
