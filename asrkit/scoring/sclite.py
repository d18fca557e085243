"""Alignment by the conventions of NIST's sclite: its costs, and references with alternatives."""

from collections.abc import Sequence

import numpy as np

from asrkit.formats.trn import Alternatives
from asrkit.scoring.edit_distance import Edit

SCLITE_COSTS = (4, 3)  # of a substitution; of a deletion or an insertion
UNIT_COSTS = (1, 1)


def sclite_edits(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Edit]:
    """The cheapest edits under `SCLITE_COSTS`. Ties can change the counts, so they are broken as in sclite."""
    substitution, gap = SCLITE_COSTS
    table = _EditTable(hypothesis, SCLITE_COSTS)
    rows = [table.first_row]
    for word in reference:
        rows.append(table.after(rows[-1], [word]))
    edits = []
    i, j = len(reference), len(hypothesis)
    while i or j:
        cost = rows[i][j]
        differ = bool(i and j) and reference[i - 1] != hypothesis[j - 1]
        if i and j and cost == rows[i - 1][j - 1] + substitution * differ:
            i, j = i - 1, j - 1
            if differ:
                edits.append(("replace", i, j))
        elif j and cost == rows[i][j - 1] + gap:
            j -= 1
            edits.append(("insert", i, j))
        else:
            i -= 1
            edits.append(("delete", i, j))
    return edits[::-1]


def closest_alternative(
    alternatives: Alternatives, hypothesis: Sequence[str], costs: tuple[int, int]
) -> list[str]:
    """Of the sentences that a reference allows, the one cheapest to turn into the hypothesis."""
    from_end = _EditTable(hypothesis[::-1], costs)
    remaining = [from_end.first_row]
    for options in alternatives[:0:-1]:
        remaining.append(np.min([from_end.after(remaining[-1], words[::-1]) for words in options], axis=0))
    from_start = _EditTable(hypothesis, costs)
    row, sentence = from_start.first_row, list[str]()
    for options in alternatives:
        rest = remaining.pop()[::-1]
        rows = [from_start.after(row, words) for words in options]
        best = int(np.argmin([(candidate + rest).min() for candidate in rows]))
        row = rows[best]
        sentence += options[best]
    return sentence


class _EditTable:
    """Rows of edit costs: of the reference so far, against each prefix of the hypothesis."""

    def __init__(self, hypothesis: Sequence[str], costs: tuple[int, int]) -> None:
        self._word_ids = {word: number for number, word in enumerate(hypothesis)}
        self._hypothesis = np.array([self._word_ids[word] for word in hypothesis], np.int32)
        self._substitution, self._gap = np.int32(costs[0]), costs[1]
        self.first_row = np.arange(len(hypothesis) + 1, dtype=np.int32) * self._gap

    def after(self, row: np.ndarray, words: Sequence[str]) -> np.ndarray:
        for word in words:
            paired = row[:-1] + self._substitution * (self._hypothesis != self._word_ids.get(word, -1))
            row = row + self._gap
            np.minimum(row[1:], paired, out=row[1:])
            # After subtracting the cost of inserting every word, a run of insertions is a running minimum.
            row = np.minimum.accumulate(row - self.first_row) + self.first_row
        return row
