"""Alignment by the conventions of NIST's sclite: its costs, and references with alternatives."""

from collections.abc import Sequence

import numpy as np

from asrkit.formats.trn import Alternatives, OptionalWord
from asrkit.scoring.edit_distance import Edit

Costs = tuple[
    int, int, int
]  # of a substitution; of a deletion or an insertion; of leaving out an optional word

SCLITE_COSTS = (4, 3, 2)
UNIT_COSTS = (1, 1, 0)


def sclite_edits(
    reference: Sequence[str], hypothesis: Sequence[str], costs: Costs = SCLITE_COSTS
) -> list[Edit]:
    """The cheapest edits. Ties can change the counts, so they are broken as in sclite."""
    substitution, gap, _ = costs
    table = _EditTable(hypothesis, costs)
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


def closest_alternative(alternatives: Alternatives, hypothesis: Sequence[str], costs: Costs) -> list[str]:
    """Of the sentences that a reference allows, the one cheapest to turn into the hypothesis."""
    chosen = closest_options(alternatives, hypothesis, costs)
    return [word for options, index in zip(alternatives, chosen, strict=True) for word in options[index]]


def closest_options(alternatives: Alternatives, hypothesis: Sequence[str], costs: Costs) -> list[int]:
    """For each position, which of its options is in the `closest_alternative`."""
    from_end = _EditTable(hypothesis[::-1], costs)
    remaining = [from_end.first_row]
    for options in alternatives[:0:-1]:
        remaining.append(np.min([from_end.after(remaining[-1], words[::-1]) for words in options], axis=0))
    from_start = _EditTable(hypothesis, costs)
    row, chosen = from_start.first_row, []
    for options in alternatives:
        rest = remaining.pop()[::-1]
        rows = [from_start.after(row, words) for words in options]
        best = int(np.argmin([(candidate + rest).min() for candidate in rows]))
        row = rows[best]
        chosen.append(best)
    return chosen


class _EditTable:
    """Rows of edit costs: of the reference so far, against each prefix of the hypothesis."""

    def __init__(self, hypothesis: Sequence[str], costs: Costs) -> None:
        self._word_ids = {word: number for number, word in enumerate(hypothesis)}
        self._hypothesis = np.array([self._word_ids[word] for word in hypothesis], np.int32)
        self._substitution, self._gap, self._omission = np.int32(costs[0]), costs[1], costs[2]
        self.first_row = np.arange(len(hypothesis) + 1, dtype=np.int32) * self._gap

    def after(self, row: np.ndarray, words: Sequence[str]) -> np.ndarray:
        for word in words:
            paired = row[:-1] + self._substitution * (self._hypothesis != self._word_ids.get(word, -1))
            row = row + (self._omission if isinstance(word, OptionalWord) else self._gap)
            np.minimum(row[1:], paired, out=row[1:])
            # After subtracting the cost of inserting every word, a run of insertions is a running minimum.
            row = np.minimum.accumulate(row - self.first_row) + self.first_row
        return row
