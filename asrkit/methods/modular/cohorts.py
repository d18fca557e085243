"""Cohorts: the words that are spelled alike in broad classes of phones (Merlo, section 5.2)."""

from collections.abc import Iterator, Sequence

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.methods.modular.phone_tree import EditCosts, PhoneTree
from asrkit.ragged import ranges


class Cohorts:
    """Finds the pronunciations whose classes are at most `errors` edits from those of a heard stretch.

    `classes` is (phones,), with the pause alone in class `SILENCE_PHONE`. Pauses that were heard are no errors.
    """

    def __init__(self, pronunciations: Sequence[tuple[int, ...]], classes: np.ndarray, errors: int) -> None:
        self._classes, class_of = classes, classes.tolist()
        numbers: dict[tuple[int, ...], int] = {}
        cohort = [numbers.setdefault(tuple(class_of[p] for p in own), len(numbers)) for own in pronunciations]
        self.cohort = np.array(cohort)  # of each pronunciation
        self.sizes = np.bincount(self.cohort)
        self._members, self._first = (
            np.argsort(self.cohort, kind="stable"),
            np.cumsum(self.sizes) - self.sizes,
        )
        self._tree = PhoneTree.of(list(numbers))
        self._allowance = np.full(self._tree.height + 1, float(errors))

    def search(self, heard: np.ndarray, starts: Sequence[int]) -> Iterator[np.ndarray]:
        """For each start in (heard,) phones, a table (cohorts, lengths from 0): whether that stretch fits."""
        classes, inventory = self._classes[heard], np.arange(self._classes.max() + 1)
        costs = EditCosts(
            (classes[:, None] != inventory).astype(np.float64),
            np.outer(classes != SILENCE_PHONE, np.ones(len(inventory))),
            np.ones((len(heard) + 1, len(inventory))),
        )
        for start in starts:
            found = self._tree.match(costs, start, self._allowance)
            fits = np.zeros((len(self.sizes), 2 * len(self._allowance) + 1), bool)
            fits[found.entry, found.length] = True
            yield fits

    def members(self, fits: np.ndarray) -> np.ndarray:
        """The indices of the pronunciations that fit at any length, in a table of `search` or columns of it."""
        chosen = np.flatnonzero(fits.any(axis=1))
        return self._members[ranges(self._first[chosen], self.sizes[chosen])]
