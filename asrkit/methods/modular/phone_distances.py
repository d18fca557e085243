"""Acoustic distances between a model's phones, as Kullback-Leibler divergences (Levinson 2005, 7.15).

The book integrates over one Gaussian per phone. Here the integral is a mean over the frames that were
recognised as the phone. That needs only differences of frame scores, so it serves mixtures and networks too.

The text file has a line with the version, then for each phone its name and its row.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.acoustic.hmms import SILENCE_NAME, Hmms
from asrkit.errors import FileError
from asrkit.io.arrays import check_version
from asrkit.io.atomic import text_output
from asrkit.io.text import read_lines

_TITLE, _VERSION = "# asrkit phone distances, format ", 1
_MAX_DISTANCE = 1e15


@dataclass(frozen=True, eq=False)
class PhoneDistances:
    """`table[i, j]` is the log-likelihood, in nats, that a second of phone i loses when it is scored as phone j."""

    phones: tuple[str, ...]  # silence first
    table: np.ndarray  # (phones, phones), not negative; 0 on the diagonal


@dataclass(frozen=True, eq=False)
class Divergences:
    """The sufficient statistics of `PhoneDistances`. Those of several recordings can be added."""

    frames: np.ndarray  # (phones,) the number recognised as each phone
    losses: np.ndarray  # (phones, phones) sums of nats

    @classmethod
    def none(cls, phones: int) -> "Divergences":
        return cls(np.zeros(phones), np.zeros((phones, phones)))

    @classmethod
    def count(cls, scores: np.ndarray, recognized: np.ndarray, hmms: Hmms) -> "Divergences":
        """Accumulate (frames, states) scores under (frames,) recognised phones. A phone scores as its best state."""
        # Tied states are numbered by phone, so those of one phone lie together.
        best = np.maximum.reduceat(
            scores, np.unique(hmms.state_phone_and_pdf_class[:, 0], return_index=True)[1], axis=1
        )
        losses = np.zeros((len(hmms.phones), len(hmms.phones)))
        np.add.at(losses, recognized, best[np.arange(len(recognized)), recognized, None] - best)
        return cls(np.bincount(recognized, minlength=len(hmms.phones)).astype(np.float64), losses)

    def __add__(self, other: "Divergences") -> "Divergences":
        return Divergences(self.frames + other.frames, self.losses + other.losses)

    def distances(self, phones: tuple[str, ...], frame_seconds: float) -> PhoneDistances:
        """A phone that was never observed is as far from the others as they are from it."""
        observed = self.frames > 0
        table = np.maximum(self.losses, 0) / (np.maximum(self.frames, 1)[:, None] * frame_seconds)
        table[~observed] = np.where(observed, table.T[~observed], table[observed].mean())
        np.fill_diagonal(table, 0)
        return PhoneDistances(phones, table)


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
        if len(row) != len(lines) - 1 or not all(0 <= value < _MAX_DISTANCE for value in row):
            raise FileError(path, f"expected a phone and {len(lines) - 1} distances, each 0 or more", number)
        if rows.setdefault(phone, row) is not row:
            raise FileError(path, f"the phone {phone} has a row already", number)
    table = np.array(list(rows.values()))
    if list(rows)[:1] != [SILENCE_NAME] or not table[1:, 1:].any():
        raise FileError(path, f"the first row must be {SILENCE_NAME}, and some other phones must differ")
    return PhoneDistances(tuple(rows), table)
