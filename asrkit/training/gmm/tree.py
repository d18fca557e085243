"""Tying the states of triphones by decision trees (Young, Odell and Woodland 1994).

Each pdf class of each phone has a tree. A question asks whether the left phone, the right phone or the position in
the word is in a set; the sets of phones come from clustering the phones acoustically.
"""

import heapq
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from asrkit.acoustic.gaussians import moment_terms
from asrkit.acoustic.hmms import SILENCE_PHONE, WORD_POSITIONS, Hmms
from asrkit.acoustic.occupancy import Occupancy
from asrkit.acoustic.topology import Topologies
from asrkit.io.atomic import write_text
from asrkit.io.delimited import format_row
from asrkit.search.alignment import Alignment
from asrkit.training.data.labels import Labels
from asrkit.training.gmm.mixtures import VARIANCE_FLOOR, moments
from asrkit.training.stage import StageContext

_MIN_FRAMES = 50
_POSITION_NAMES = ("inside", "first", "last", "alone")
_POSITION_QUESTIONS = np.array([[0, 1, 0, 1], [0, 0, 1, 1], *np.eye(WORD_POSITIONS)], bool)
_MAX_PDF_CLASSES = 128
log = logging.getLogger(__name__)

# Tables and graphs of triphones grow as the cube of this.
_MAX_PHONES = 160


@dataclass(frozen=True)
class ContextStatistics:
    """Sums of 1, x and x squared for each phone, pdf class, left phone, position and right phone that was seen."""

    shape: tuple[int, ...]
    keys: np.ndarray  # (contexts,) sorted flat indices into `shape`
    sums: np.ndarray  # (contexts, 1 + 2 dimensions)

    @classmethod
    def of(cls, features: np.ndarray, alignment: Alignment, topologies: Topologies) -> "ContextStatistics":
        phones = len(topologies.pdf_class)
        shape = (phones, _MAX_PDF_CLASSES, phones, WORD_POSITIONS, phones)
        left, position_dependent, right = np.repeat(alignment.contexts, alignment.lengths, axis=0).T
        phone, position = np.divmod(position_dependent, WORD_POSITIONS)
        coordinates = (phone, topologies.pdf_class[phone, alignment.states], left, position, right)
        keys, context = np.unique(np.ravel_multi_index(coordinates, shape), return_inverse=True)
        return cls(shape, keys, Occupancy.of_labels(context).sum_by_class(moment_terms(features), len(keys)))

    def __add__(self, other: "ContextStatistics") -> "ContextStatistics":
        keys = np.union1d(self.keys, other.keys)
        sums = np.zeros((len(keys), self.sums.shape[1]))
        for part in self, other:
            sums[np.searchsorted(keys, part.keys)] += part.sums
        return ContextStatistics(self.shape, keys, sums)


@dataclass(frozen=True, eq=False)
class Leaf:
    """A tied state: the contexts of a phone's pdf class whose left phone, position and right phone are in `sets`."""

    phone: int
    pdf_class: int
    sets: tuple[np.ndarray, ...]  # three boolean masks
    rows: np.ndarray  # of the statistics


class TreeBuilder:
    def __init__(
        self, statistics: ContextStatistics, topologies: Topologies, right_context: bool = True
    ) -> None:
        self._sums, self._topologies, self._right_context = statistics.sums, topologies, right_context
        self._phone, self._pdf_class, *self._sides = np.unravel_index(statistics.keys, statistics.shape)
        self._floor = VARIANCE_FLOOR * moments(self._sums.sum(axis=0))[1]
        # A neighbour matters by how it sounds as a whole, and by the end of it that touches this phone.
        by_whole_phone = self._phone_sets(np.ones(len(self._pdf_class), bool))
        by_last_state = self._phone_sets(self._pdf_class == topologies.pdf_class.max(axis=1)[self._phone])
        self._questions = [np.unique(np.vstack([by_whole_phone, by_last_state]), axis=0), _POSITION_QUESTIONS]
        if right_context:
            self._questions.append(
                np.unique(np.vstack([by_whole_phone, self._phone_sets(self._pdf_class == 0)]), axis=0)
            )

    def grow(self, states: int) -> list[Leaf]:
        """Always make the split that gains the most likelihood. Leaves come sorted by phone and pdf class."""
        phones = len(self._topologies.pdf_class)
        all_contexts = (np.ones(phones, bool), np.ones(WORD_POSITIONS, bool), np.ones(phones, bool))
        new_leaves = [
            Leaf(
                phone,
                pdf_class,
                all_contexts,
                np.flatnonzero((self._phone == phone) & (self._pdf_class == pdf_class)),
            )
            for phone in range(phones)
            for pdf_class in range(self._topologies.pdf_class[phone].max() + 1)
        ]
        leaves: dict[int, Leaf] = {}
        splits: list[tuple[float, int, int, int]] = []
        next_id = 0
        while True:
            for leaf in new_leaves:
                leaves[next_id] = leaf
                if split := min(self._best_splits(leaf), default=None):
                    heapq.heappush(splits, (split[0], next_id, *split[1:]))
                next_id += 1
            if not splits or len(leaves) >= states:
                return sorted(leaves.values(), key=lambda leaf: (leaf.phone, leaf.pdf_class))
            _, leaf_id, side, question = heapq.heappop(splits)
            yes_set, leaf = self._questions[side][question], leaves.pop(leaf_id)
            new_leaves = [self._child(leaf, side, answer) for answer in (yes_set, ~yes_set)]

    def hmms(self, names: Sequence[str], leaves: Sequence[Leaf]) -> Hmms:
        rights = len(names) if self._right_context else 1
        num_pdf_classes = self._topologies.pdf_class.max(axis=1) + 1
        tying = [np.zeros((len(names), WORD_POSITIONS, rights, count), np.int32) for count in num_pdf_classes]
        for state, leaf in enumerate(leaves):
            left, position, right = leaf.sets
            tying[leaf.phone][..., leaf.pdf_class][np.ix_(left, position, right[:rights])] = state
        return Hmms.tied(names, self._topologies, tying)

    def describe(self, names: Sequence[str], leaves: Sequence[Leaf]) -> str:
        """A table of the tied states, for people to read."""
        lines = ["state\tphone\tpart\tframes\tleft\tplace\tright"]
        for state, leaf in enumerate(leaves):
            sets = (
                "*" if mask.all() else " ".join(np.array(side_names)[mask])
                for side_names, mask in zip((names, _POSITION_NAMES, names), leaf.sets, strict=True)
            )
            frames = round(self._sums[leaf.rows, 0].sum())
            lines.append(format_row([state, names[leaf.phone], leaf.pdf_class, frames, *sets]))
        return "\n".join(lines) + "\n"

    def _child(self, leaf: Leaf, side: int, answer: np.ndarray) -> Leaf:
        sets = tuple(mask & answer if index == side else mask for index, mask in enumerate(leaf.sets))
        return Leaf(leaf.phone, leaf.pdf_class, sets, leaf.rows[answer[self._sides[side][leaf.rows]]])

    def _best_splits(self, leaf: Leaf) -> Iterator[tuple[float, int, int]]:
        """For each side, the best question as (-gain, side, question)."""
        sums = self._sums[leaf.rows]
        total = sums.sum(axis=0)
        if leaf.phone == SILENCE_PHONE or total[0] < 2 * _MIN_FRAMES:
            return
        for side, questions in enumerate(self._questions):
            seen, value = np.unique(self._sides[side][leaf.rows], return_inverse=True)
            yes = questions[:, seen] @ ((value == np.arange(len(seen))[:, None]) @ sums)
            allowed = np.flatnonzero(np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= _MIN_FRAMES)
            if len(allowed):
                gains = (
                    self._log_likelihood(yes[allowed])
                    + self._log_likelihood(total - yes[allowed])
                    - self._log_likelihood(total)
                )
                yield -float(gains.max()), side, int(allowed[gains.argmax()])

    def _log_likelihood(self, sums: np.ndarray) -> np.ndarray:
        """The log-likelihood of frames under their own Gaussian, but for a constant a frame."""
        return -0.5 * sums[..., 0] * np.log(np.maximum(moments(sums)[1], self._floor)).sum(axis=-1)

    def _phone_sets(self, row_mask: np.ndarray) -> np.ndarray:
        """(sets, phones): every cluster that arises when the most alike phones are merged until one is left."""
        phones = len(self._topologies.pdf_class)
        sums = list((self._phone[row_mask] == np.arange(phones)[:, None]) @ self._sums[row_mask])
        sets, alive = list(np.eye(phones, dtype=bool)), list(range(phones))
        while len(alive) > 2:
            table, pairs = np.array(sums), np.array(list(combinations(alive, 2)))
            losses = self._log_likelihood(table)[pairs].sum(axis=1) - self._log_likelihood(
                table[pairs].sum(axis=1)
            )
            one, other = pairs[losses.argmin()]
            alive = [cluster for cluster in alive if cluster not in (one, other)] + [len(sets)]
            sets.append(sets[one] | sets[other])
            sums.append(sums[one] + sums[other])
        return np.array(sets)


def tie_states(
    phones: Sequence[str],
    topologies: Topologies,
    context: StageContext,
    accumulate: Callable[[Labels], ContextStatistics],
    states: int,
    right_context: bool = True,
) -> Hmms:
    """HMMs with at most `states` tied states. The stage's folder gets a table of them."""
    if len(phones) > _MAX_PHONES:
        log.info("  %d units are too many to model in context", len(phones))
        return Hmms.without_context(phones, topologies)
    builder = TreeBuilder(context.accumulate(accumulate, "tree"), topologies, right_context)
    leaves = builder.grow(states)
    write_text(context.folder / "tree.tsv", builder.describe(phones, leaves))
    return builder.hmms(phones, leaves)
