"""Distances between phones as text: a line with the version, then for each phone its name and its row."""

import re
from pathlib import Path

import numpy as np

from asrkit.acoustic.hmms import PAUSE_NAME
from asrkit.acoustic.phone_distances import PhoneDistances
from asrkit.errors import FileError
from asrkit.formats.arrays import check_version
from asrkit.formats.atomic import text_output
from asrkit.formats.text import read_lines

_TITLE, _VERSION = "# asrkit phone distances, format ", 1
_LARGEST = 1e15


def write_distances(path: Path | None, distances: PhoneDistances) -> None:
    with text_output(path) as stream:
        print(f"{_TITLE}{_VERSION}", file=stream)
        for phone, row in zip(distances.phones, distances.table, strict=True):
            print(phone, *(f"{value:.5g}" for value in row), sep="\t", file=stream)


def read_distances(path: Path) -> PhoneDistances:
    lines = list(read_lines(path))
    if not lines or not (title := re.fullmatch(_TITLE + r"(\d{1,9})", lines[0][1])):
        raise FileError(path, "not a table of phone distances, as `asrkit modular distances` writes")
    check_version(path, int(title[1]), _VERSION)
    rows: dict[str, list[float]] = {}
    for number, line in lines[1:]:
        phone, *cells = line.split()
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            row = []
        if len(row) != len(lines) - 1 or not all(0 <= value < _LARGEST for value in row):
            raise FileError(path, f"expected a phone and {len(lines) - 1} distances, each 0 or more", number)
        if rows.setdefault(phone, row) is not row:
            raise FileError(path, f"the phone {phone} has a row already", number)
    table = np.array(list(rows.values()))
    if list(rows)[:1] != [PAUSE_NAME] or not table[1:, 1:].any():
        raise FileError(path, f"the first row must be {PAUSE_NAME}, and some other phones must differ")
    return PhoneDistances(tuple(rows), table)
