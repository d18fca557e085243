"""Cohorts: the words that have the same sequence of broad phone classes (Merlo, section 5.2)."""

from collections.abc import Iterator, Sequence

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.methods.modular.phone_tree import EditCosts, PhoneTree
from asrkit.ragged import ranges


class Cohorts:
    """Finds the pronunciations whose classes are at most `errors` edits from those of a span of recognised phones.

    `classes` is (phones,), with silence alone in class `SILENCE_PHONE`. A recognised silence is not an error.
    """

    def __init__(self, pronunciations: Sequence[tuple[int, ...]], classes: np.ndarray, errors: int) -> None:
        self._classes, class_of = classes, classes.tolist()
        numbers: dict[tuple[int, ...], int] = {}
        cohort = [
            numbers.setdefault(tuple(class_of[phone] for phone in phones), len(numbers))
            for phones in pronunciations
        ]
        self.cohort = np.array(cohort)  # of each pronunciation
        self.sizes = np.bincount(self.cohort)
        self._members, self._first = (
            np.argsort(self.cohort, kind="stable"),
            np.cumsum(self.sizes) - self.sizes,
        )
        self._tree = PhoneTree.of(list(numbers))
        self._max_cost = np.full(self._tree.height + 1, float(errors))

    def search(self, recognized: np.ndarray, starts: Sequence[int]) -> Iterator[np.ndarray]:
        """For each start in the recognised phones, a (cohorts, lengths from 0) table of whether that span matches."""
        classes, inventory = self._classes[recognized], np.arange(self._classes.max() + 1)
        costs = EditCosts(
            (classes[:, None] != inventory).astype(np.float64),
            np.outer(classes != SILENCE_PHONE, np.ones(len(inventory))),
            np.ones((len(recognized) + 1, len(inventory))),
        )
        for start in starts:
            matches = self._tree.match(costs, start, self._max_cost)
            fits = np.zeros((len(self.sizes), 2 * len(self._max_cost) + 1), bool)
            fits[matches.entry, matches.length] = True
            yield fits

    def members(self, fits: np.ndarray) -> np.ndarray:
        """The indices of the pronunciations that match at any length, in a table of `search` or some of its columns."""
        cohorts = np.flatnonzero(fits.any(axis=1))
        return self._members[ranges(self._first[cohorts], self.sizes[cohorts])]
