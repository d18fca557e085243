"""Tying the states of triphones by decision trees (Young, Odell and Woodland 1994).

Each part of each phone has a tree. A question asks whether the left phone, the right phone or the place in the
word is in a set; the sets of phones come from clustering the phones by their sound.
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
_PLACE_NAMES = ("inside", "first", "last", "alone")
_PLACE_QUESTIONS = np.array([[0, 1, 0, 1], [0, 0, 1, 1], *np.eye(WORD_POSITIONS)], bool)
_MAX_PARTS = 128
log = logging.getLogger(__name__)

# Tables and graphs of triphones grow as the cube of this.
_MAX_PHONES = 160


@dataclass(frozen=True)
class ContextStatistics:
    """Sums of 1, x and x squared for each phone, part, left phone, place and right phone that was seen."""

    shape: tuple[int, ...]
    keys: np.ndarray  # (contexts,) sorted flat indices into `shape`
    sums: np.ndarray  # (contexts, 1 + 2 dimensions)

    @classmethod
    def of(cls, features: np.ndarray, alignment: Alignment, topologies: Topologies) -> "ContextStatistics":
        phones = len(topologies.pdf_class)
        shape = (phones, _MAX_PARTS, phones, WORD_POSITIONS, phones)
        left, position_dependent, right = np.repeat(alignment.contexts, alignment.lengths, axis=0).T
        phone, place = np.divmod(position_dependent, WORD_POSITIONS)
        index = (phone, topologies.pdf_class[phone, alignment.states], left, place, right)
        keys, context = np.unique(np.ravel_multi_index(index, shape), return_inverse=True)
        return cls(shape, keys, Occupancy.of_labels(context).sum_by_class(moment_terms(features), len(keys)))

    def __add__(self, other: "ContextStatistics") -> "ContextStatistics":
        keys = np.union1d(self.keys, other.keys)
        sums = np.zeros((len(keys), self.sums.shape[1]))
        for part in self, other:
            sums[np.searchsorted(keys, part.keys)] += part.sums
        return ContextStatistics(self.shape, keys, sums)


@dataclass(frozen=True, eq=False)
class Leaf:
    """A tied state: the contexts of one part of a phone whose left phone, place and right phone are in `sets`."""

    phone: int
    pdf_class: int
    sets: tuple[np.ndarray, ...]  # three boolean masks
    rows: np.ndarray  # of the statistics


class TreeBuilder:
    def __init__(
        self, statistics: ContextStatistics, topologies: Topologies, right_context: bool = True
    ) -> None:
        self._sums, self._topologies, self._right_context = statistics.sums, topologies, right_context
        self._phone, self._part, *self._sides = np.unravel_index(statistics.keys, statistics.shape)
        self._floor = VARIANCE_FLOOR * moments(self._sums.sum(axis=0))[1]
        # A neighbour matters by how it sounds as a whole, and by the end of it that touches this phone.
        whole = self._phone_sets(np.ones(len(self._part), bool))
        ending = self._phone_sets(self._part == topologies.pdf_class.max(axis=1)[self._phone])
        self._questions = [np.unique(np.vstack([whole, ending]), axis=0), _PLACE_QUESTIONS]
        if right_context:
            self._questions.append(np.unique(np.vstack([whole, self._phone_sets(self._part == 0)]), axis=0))

    def grow(self, states: int) -> list[Leaf]:
        """Always make the split that gains the most likelihood. Leaves come sorted by phone and part."""
        phones = len(self._topologies.pdf_class)
        anything = (np.ones(phones, bool), np.ones(WORD_POSITIONS, bool), np.ones(phones, bool))
        fresh = [
            Leaf(phone, part, anything, np.flatnonzero((self._phone == phone) & (self._part == part)))
            for phone in range(phones)
            for part in range(self._topologies.pdf_class[phone].max() + 1)
        ]
        leaves: dict[int, Leaf] = {}
        offers: list[tuple[float, int, int, int]] = []
        made = 0
        while True:
            for leaf in fresh:
                leaves[made] = leaf
                if offer := min(self._offers(leaf), default=None):
                    heapq.heappush(offers, (offer[0], made, *offer[1:]))
                made += 1
            if not offers or len(leaves) >= states:
                return sorted(leaves.values(), key=lambda leaf: (leaf.phone, leaf.pdf_class))
            _, number, side, question = heapq.heappop(offers)
            asked, leaf = self._questions[side][question], leaves.pop(number)
            fresh = [self._narrowed(leaf, side, answer) for answer in (asked, ~asked)]

    def hmms(self, names: Sequence[str], leaves: Sequence[Leaf]) -> Hmms:
        rights = len(names) if self._right_context else 1
        parts = self._topologies.pdf_class.max(axis=1) + 1
        tying = [np.zeros((len(names), WORD_POSITIONS, rights, count), np.int32) for count in parts]
        for state, leaf in enumerate(leaves):
            left, place, right = leaf.sets
            tying[leaf.phone][..., leaf.pdf_class][np.ix_(left, place, right[:rights])] = state
        return Hmms.tied(names, self._topologies, tying)

    def describe(self, names: Sequence[str], leaves: Sequence[Leaf]) -> str:
        """A table of the tied states, for people to read."""
        lines = ["state\tphone\tpart\tframes\tleft\tplace\tright"]
        for state, leaf in enumerate(leaves):
            sets = (
                "*" if mask.all() else " ".join(np.array(own)[mask])
                for own, mask in zip((names, _PLACE_NAMES, names), leaf.sets, strict=True)
            )
            frames = round(self._sums[leaf.rows, 0].sum())
            lines.append(format_row([state, names[leaf.phone], leaf.pdf_class, frames, *sets]))
        return "\n".join(lines) + "\n"

    def _narrowed(self, leaf: Leaf, side: int, answer: np.ndarray) -> Leaf:
        sets = tuple(mask & answer if own == side else mask for own, mask in enumerate(leaf.sets))
        return Leaf(leaf.phone, leaf.pdf_class, sets, leaf.rows[answer[self._sides[side][leaf.rows]]])

    def _offers(self, leaf: Leaf) -> Iterator[tuple[float, int, int]]:
        """For each side, the best question as (-gain, side, question)."""
        sums = self._sums[leaf.rows]
        total = sums.sum(axis=0)
        if leaf.phone == SILENCE_PHONE or total[0] < 2 * _MIN_FRAMES:
            return
        for side, questions in enumerate(self._questions):
            seen, value = np.unique(self._sides[side][leaf.rows], return_inverse=True)
            yes = questions[:, seen] @ ((value == np.arange(len(seen))[:, None]) @ sums)
            fair = np.flatnonzero(np.minimum(yes[:, 0], total[0] - yes[:, 0]) >= _MIN_FRAMES)
            if len(fair):
                gains = self._fit(yes[fair]) + self._fit(total - yes[fair]) - self._fit(total)
                yield -float(gains.max()), side, int(fair[gains.argmax()])

    def _fit(self, sums: np.ndarray) -> np.ndarray:
        """The log-likelihood of frames under their own Gaussian, but for a constant a frame."""
        return -0.5 * sums[..., 0] * np.log(np.maximum(moments(sums)[1], self._floor)).sum(axis=-1)

    def _phone_sets(self, chosen: np.ndarray) -> np.ndarray:
        """(sets, phones): every cluster that arises when the most alike phones are merged until one is left."""
        phones = len(self._topologies.pdf_class)
        sums = list((self._phone[chosen] == np.arange(phones)[:, None]) @ self._sums[chosen])
        sets, alive = list(np.eye(phones, dtype=bool)), list(range(phones))
        while len(alive) > 2:
            table, pairs = np.array(sums), np.array(list(combinations(alive, 2)))
            losses = self._fit(table)[pairs].sum(axis=1) - self._fit(table[pairs].sum(axis=1))
            one, other = pairs[losses.argmin()]
            alive = [cluster for cluster in alive if cluster not in (one, other)] + [len(sets)]
            sets.append(sets[one] | sets[other])
            sums.append(sums[one] + sums[other])
        return np.array(sets)


def tie_states(
    phones: Sequence[str],
    topologies: Topologies,
    space: StageContext,
    gather: Callable[[Labels], ContextStatistics],
    states: int,
    right_context: bool = True,
) -> Hmms:
    """HMMs with at most `states` tied states. The stage's folder gets a table of them."""
    if len(phones) > _MAX_PHONES:
        log.info("  %d units are too many to model in context", len(phones))
        return Hmms.without_context(phones, topologies)
    grower = TreeBuilder(space.accumulate(gather, "tree"), topologies, right_context)
    leaves = grower.grow(states)
    write_text(space.folder / "tree.tsv", grower.describe(phones, leaves))
    return grower.hmms(phones, leaves)
