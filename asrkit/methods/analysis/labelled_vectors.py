"""Labelled vectors: a table with a row for each, one column of labels, and numbers in the others."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.io.number_table import NumberTable, read_number_table

_LABEL_HEADERS = ("label", "class")


@dataclass(frozen=True, eq=False)
class LabelledVectors:
    path: Path
    values: np.ndarray  # (rows, D) float64
    labels: list[str] | None
    names: list[str]  # of the D columns, or none


def read_vectors(
    path: Path, label: str | None = None, like: LabelledVectors | None = None
) -> LabelledVectors:
    """`label` is the labels' column, by name or counted from 1.

    With `like`, the vectors must have the same columns as those, and need no labels.
    """
    label = label and label.lower()
    table = read_number_table(path, (*_LABEL_HEADERS, *([label] if label and not label.isdecimal() else [])))
    # pandas and R write row numbers first, under an empty name.
    ids = [column for column, name in enumerate(table.header) if name == "id" or (column, name) == (0, "")]
    columns = [column for column in range(table.width) if column not in ids]
    labels = None
    if not (like and len(columns) == like.values.shape[1] and _has_no_labels(table, columns, label)):
        label_column = _label_column(table, columns, label)
        columns, labels = (
            [column for column in columns if column != label_column],
            _labels(table, label_column),
        )
    if not columns:
        raise FileError(path, "it has labels, but no columns of numbers")
    names = [table.header[column] for column in columns] if table.header else []
    if like and len(columns) != like.values.shape[1]:
        raise FileError(
            path, f"its vectors have {len(columns)} numbers, those of {like.path} {like.values.shape[1]}"
        )
    if like and names and like.names and names != like.names:
        if sorted(names) != sorted(set(like.names)):
            raise FileError(path, f"its columns do not have the names of those in {like.path}")
        columns, names = [columns[names.index(name)] for name in like.names], like.names
    return LabelledVectors(
        path, np.column_stack([table.numbers(column) for column in columns]), labels, names
    )


def _has_no_labels(table: NumberTable, columns: list[int], label: str | None) -> bool:
    return all(map(table.is_numeric, columns)) and not {label, *_LABEL_HEADERS} & set(table.header)


def _label_column(table: NumberTable, columns: list[int], label: str | None) -> int:
    if label:
        if label in table.header:
            return table.header.index(label)
        if label.isdecimal() and 1 <= int(label) <= table.width:
            return int(label) - 1
        raise FileError(table.path, f"it has no column `{label}`: name one, or count from 1 to {table.width}")
    named = [column for column, name in enumerate(table.header) if name in _LABEL_HEADERS]
    candidates = named or [column for column in columns if not table.is_numeric(column)]
    if len(candidates) != 1:
        cause = (
            f"{len(candidates)} columns could hold the labels"
            if candidates
            else f"all {table.width} columns are numbers"
        )
        raise FileError(table.path, f"{cause}; head the labels' column `label`, or give it with --label")
    return candidates[0]


def _labels(table: NumberTable, column: int) -> list[str]:
    for line, cells in table.rows:
        if not cells[column]:
            raise FileError(table.path, "this row has no label", line)
    return [unicodedata.normalize("NFC", " ".join(row.cells[column].split())) for row in table.rows]
