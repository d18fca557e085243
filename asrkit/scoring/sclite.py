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
    table = _EditTable(hypothesis, costs)
    edits, start = table.trace_back(table.first_row, reference, len(hypothesis))
    return [*(("insert", 0, position) for position in range(start)), *edits]


def closest_alternative(alternatives: Alternatives, hypothesis: Sequence[str], costs: Costs) -> list[str]:
    """Of the sentences that a reference allows, the one cheapest to turn into the hypothesis."""
    chosen = closest_options(alternatives, hypothesis, costs)
    return [word for options, index in zip(alternatives, chosen, strict=True) for word in options[index]]


def closest_options(alternatives: Alternatives, hypothesis: Sequence[str], costs: Costs) -> list[int]:
    """For each position, which of its options is in the `closest_alternative`."""
    # No word at all costs a thousandth, so that it loses ties.
    table = _EditTable(hypothesis, (1000 * costs[0], 1000 * costs[1], 1000 * costs[2]))

    def option_rows(row: np.ndarray, options: Sequence[Sequence[str]]) -> list[np.ndarray]:
        return [table.after(row, words) + (not words) for words in options]

    rows = [table.first_row]
    for options in alternatives[:-1]:
        rows.append(np.min(option_rows(rows[-1], options), axis=0))
    chosen, end = [], len(hypothesis)
    for row, options in zip(rows[::-1], alternatives[::-1], strict=False):
        best = int(np.argmin([last[end] for last in option_rows(row, options)])) if options[1:] else 0
        _, end = table.trace_back(row, options[best], end)
        chosen.append(best)
    return chosen[::-1]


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

    def trace_back(self, first_row: np.ndarray, words: Sequence[str], end: int) -> tuple[list[Edit], int]:
        """The edits of `words` on the best path to hypothesis position `end`, and the position where they start."""
        rows = [first_row]
        for word in words:
            rows.append(self.after(rows[-1], [word]))
        edits = []
        i, j = len(words), end
        while i:
            cost = rows[i][j]
            differ = j > 0 and self._hypothesis[j - 1] != self._word_ids.get(words[i - 1], -1)
            if j and cost == rows[i - 1][j - 1] + self._substitution * differ:
                i, j = i - 1, j - 1
                if differ:
                    edits.append(("replace", i, j))
            elif j and cost == rows[i][j - 1] + self._gap:
                j -= 1
                edits.append(("insert", i, j))
            else:
                i -= 1
                edits.append(("delete", i, j))
        return edits[::-1], j
