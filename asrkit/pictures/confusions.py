"""The confusion matrix of references against hypotheses."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.errors import FileError
from asrkit.formats.subtitles import screen_width
from asrkit.io.text import read_text_or_input
from asrkit.pictures.canvas import printable
from asrkit.scoring.normalization.normalizer import TextOptions
from asrkit.scoring.words import ScoreOptions, score_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Pairs = Counter[tuple[str | None, str | None]]  # (reference, hypothesis); None stands for no word

_CELL_INCHES, _LETTER_INCHES = 0.34, 0.08
_MAX_LABEL_LENGTH = 30


def word_pairs(reference: Path, hypothesis: Path, case_sensitive: bool) -> Pairs:
    """Count the word pairs of the alignment that `asrkit score` makes."""
    _, utterances = score_words(reference, hypothesis, TextOptions(case_sensitive), ScoreOptions())
    if not (pairs := Counter(pair for utterance in utterances for pair in utterance.pairs())):
        raise FileError(reference, "there are no words in it, nor in the hypotheses")
    return pairs


def class_pairs(path: Path) -> Pairs:
    """Read the counts that `asrkit classify --json` prints."""
    try:
        rows = json.loads(read_text_or_input(path))["confusions"]
        pairs: Pairs = Counter(
            {
                (reference, hypothesis): number
                for reference in rows
                for hypothesis, number in rows[reference].items()
            }
        )
        if pairs and all(isinstance(number, int) and 0 < number < 1e15 for number in pairs.values()):
            return pairs
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise FileError(path, "not the confusions of `asrkit classify --json`; for words, give REF and HYP")


def confusion_matrix(pairs: Pairs, max_labels: int) -> tuple[list[str], list[str], np.ndarray]:
    """The row names, the column names and the (rows, columns) counts.

    The `max_labels` labels with the most errors get a row each, and the others are pooled.
    """
    errors, occurrences = Counter[str](), Counter[str]()
    for pair, count in pairs.items():
        for label in (side for side in pair if side is not None):
            occurrences[label] += count
            errors[label] += count * (pair[0] != pair[1])
    labels = sorted(
        sorted(occurrences, key=lambda label: (-errors[label], -occurrences[label], label))[:max_labels]
    )
    names = [*labels, "(others)"] if len(labels) < len(occurrences) else labels
    index: dict[str | None, int] = {
        None: len(names),
        **{label: number for number, label in enumerate(labels)},
    }
    counts = np.zeros((len(names) + 1, len(names) + 1), int)
    for (reference, hypothesis), count in pairs.items():
        counts[index.get(reference, len(labels)), index.get(hypothesis, len(labels))] += count
    rows = [*names, "(inserted)"] if counts[-1].any() else names
    columns = [*names, "(deleted)"] if counts[:, -1].any() else names
    return rows, columns, counts[: len(rows), : len(columns)]


def draw_confusions(figure: "Figure", pairs: Pairs, max_labels: int) -> None:
    """Each cell shows its count, and is shaded by its fraction of the row."""
    rows, columns, counts = confusion_matrix(pairs, max_labels)
    rows, columns = ([_truncate(name) for name in names] for names in (rows, columns))
    cell = max(_CELL_INCHES, 0.9 * _LETTER_INCHES * (len(str(counts.max())) + 1), 3 / len(rows))
    margin = _LETTER_INCHES * max(map(screen_width, rows + columns))
    figure.set_size_inches(cell * len(columns) + margin + 1.8, cell * len(rows) + margin + 0.9)
    axes = figure.subplots()
    fractions = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    # The square root keeps rare errors visible beside a full diagonal.
    image = axes.imshow(
        np.sqrt(fractions), cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="nearest"
    )
    for row, column in np.argwhere(counts):
        colour = "white" if fractions[row, column] > 0.35 else "black"
        axes.text(
            column, row, str(counts[row, column]), color=colour, ha="center", va="center", size=8
        ).set_in_layout(False)
    axes.set_xticks(range(len(columns)), columns, rotation=90)
    axes.set_yticks(range(len(rows)), rows)
    axes.hlines(np.arange(len(rows)) - 0.5, -0.5, len(columns) - 0.5, colors="0.85", linewidths=0.5)
    axes.vlines(np.arange(len(columns)) - 0.5, -0.5, len(rows) - 0.5, colors="0.85", linewidths=0.5)
    axes.set(xlabel="recognised", ylabel="reference")
    errors = sum(count for (reference, hypothesis), count in pairs.items() if reference != hypothesis)
    total = sum(count for (reference, _), count in pairs.items() if reference is not None)
    axes.set_title(f"errors: {errors} in {total}")
    ticks = np.array([0, 1, 5, 25, 50, 100])
    bar = figure.colorbar(image, label="share of the row", aspect=35)
    bar.set_ticks(np.sqrt(ticks / 100).tolist(), labels=[f"{tick}%" for tick in ticks])


def _truncate(name: str) -> str:
    return printable(name if len(name) <= _MAX_LABEL_LENGTH else name[: _MAX_LABEL_LENGTH - 1] + "…")
