"""What was said against what was recognised, as a matrix."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.errors import FileError
from asrkit.formats.subtitles import screen_width
from asrkit.io.text import read_text_or_input
from asrkit.pictures.canvas import printable
from asrkit.scoring.transcripts import Normalizer
from asrkit.scoring.words import ScoreOptions, score_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Pairs = Counter[tuple[str | None, str | None]]  # of truth and outcome; None is no word

_CELL_INCHES, _LETTER_INCHES = 0.34, 0.08
_LONGEST_LABEL = 30


def word_pairs(reference: Path, hypothesis: Path, spell: Normalizer) -> Pairs:
    """From the alignment that `asrkit score` counts."""
    _, utterances = score_words(reference, hypothesis, spell, ScoreOptions())
    if not (pairs := Counter(pair for utterance in utterances for pair in utterance.pairs())):
        raise FileError(reference, "there are no words in it, nor in the hypotheses")
    return pairs


def class_pairs(path: Path) -> Pairs:
    """From what `asrkit classify --json` prints."""
    try:
        rows = json.loads(read_text_or_input(path))["confusions"]
        pairs: Pairs = Counter({(true, given): n for true in rows for given, n in rows[true].items()})
        if pairs and all(isinstance(n, int) and 0 < n < 1e15 for n in pairs.values()):
            return pairs
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise FileError(path, "not the confusions of `asrkit classify --json`; for words, give REF and HYP")


def confusion_matrix(pairs: Pairs, most: int) -> tuple[list[str], list[str], np.ndarray]:
    """The names of the rows and columns, and the counts. Beyond the `most` in errors, labels share one row."""
    errors, uses = Counter[str](), Counter[str]()
    for pair, count in pairs.items():
        for label in (own for own in pair if own is not None):
            uses[label] += count
            errors[label] += count * (pair[0] != pair[1])
    labels = sorted(sorted(uses, key=lambda label: (-errors[label], -uses[label], label))[:most])
    names = [*labels, "(others)"] if len(labels) < len(uses) else labels
    index: dict[str | None, int] = {None: len(names), **{label: n for n, label in enumerate(labels)}}
    counts = np.zeros((len(names) + 1, len(names) + 1), int)
    for (true, given), count in pairs.items():
        counts[index.get(true, len(labels)), index.get(given, len(labels))] += count
    rows = [*names, "(inserted)"] if counts[-1].any() else names
    columns = [*names, "(deleted)"] if counts[:, -1].any() else names
    return rows, columns, counts[: len(rows), : len(columns)]


def draw_confusions(figure: "Figure", pairs: Pairs, most: int) -> None:
    """Each cell gives its count, and is shaded by its share of the row."""
    rows, columns, counts = confusion_matrix(pairs, most)
    rows, columns = ([_shortened(name) for name in names] for names in (rows, columns))
    cell = max(_CELL_INCHES, 0.9 * _LETTER_INCHES * (len(str(counts.max())) + 1), 3 / len(rows))
    margin = _LETTER_INCHES * max(map(screen_width, rows + columns))
    figure.set_size_inches(cell * len(columns) + margin + 1.8, cell * len(rows) + margin + 0.9)
    axes = figure.subplots()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    # The root keeps rare errors visible beside a full diagonal.
    image = axes.imshow(np.sqrt(shares), cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    for row, column in np.argwhere(counts):
        colour = "white" if shares[row, column] > 0.35 else "black"
        axes.text(
            column, row, str(counts[row, column]), color=colour, ha="center", va="center", size=8
        ).set_in_layout(False)
    axes.set_xticks(range(len(columns)), columns, rotation=90)
    axes.set_yticks(range(len(rows)), rows)
    axes.hlines(np.arange(len(rows)) - 0.5, -0.5, len(columns) - 0.5, colors="0.85", linewidths=0.5)
    axes.vlines(np.arange(len(columns)) - 0.5, -0.5, len(rows) - 0.5, colors="0.85", linewidths=0.5)
    axes.set(xlabel="recognised", ylabel="reference")
    wrong = sum(count for (true, given), count in pairs.items() if true != given)
    total = sum(count for (true, _), count in pairs.items() if true is not None)
    axes.set_title(f"errors: {wrong} in {total}")
    marks = np.array([0, 1, 5, 25, 50, 100])
    bar = figure.colorbar(image, label="share of the row", aspect=35)
    bar.set_ticks(np.sqrt(marks / 100).tolist(), labels=[f"{mark}%" for mark in marks])


def _shortened(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…")
