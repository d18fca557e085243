"""Lexical access: from a phone transcription with errors to a lattice of words (Levinson 2005, 7.2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.errors import AsrkitError, short_list
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.lattice.operations import prune
from asrkit.lattice.word_lattice import NO_WORD, Lattice, Weights
from asrkit.methods.modular.cohorts import Cohorts
from asrkit.methods.modular.phone_tree import EditCosts, Matches, PhoneTree
from asrkit.result import Word

GapRule = Literal["neighbour", "silence"]

# Costs are scaled so that, whatever the model, a phone of the usual length costs about this many nats when it
# stands for another. A language model's logarithms then add to them as they are.
SUBSTITUTION = 8.0
WEIGHTS = Weights(language=1.0, word_penalty=0.0)
_USUAL_SECONDS = 0.08
_MISSING_SECONDS = 0.03  # what a phone that was not heard is taken to have lasted
_GAP = 2.0  # nats for each phone more or less, on top of its sound
_GRACE_PHONES = 2
# The time of a search rises steeply with the tolerance, and among many words some always fit well.
FEW_WORDS, TOLERANCE_FOR_FEW, TOLERANCE_FOR_MANY = 2000, 0.6, 0.25


@dataclass(frozen=True, eq=False)
class PhoneticVocabulary:
    """Words with their pronunciations in numbered phones."""

    phones: tuple[str, ...]  # the pause first
    words: tuple[str, ...]
    log_prior: np.ndarray  # (words,)
    pronunciations: list[tuple[int, ...]]
    word: np.ndarray  # (pronunciations,) whose each is

    @classmethod
    def of(
        cls, lexicon: Lexicon, phones: tuple[str, ...], log_prior: np.ndarray | None = None
    ) -> "PhoneticVocabulary":
        """`log_prior` is in the lexicon's order; without it, all words are equally likely."""
        index, words = {phone: number for number, phone in enumerate(phones)}, tuple(lexicon)
        variants = [lexicon[word] for word in words]
        return cls(
            phones,
            words,
            np.full(len(words), -np.log(len(words))) if log_prior is None else log_prior,
            [tuple(map(index.__getitem__, own)) for several in variants for own in several],
            np.repeat(np.arange(len(words)), list(map(len, variants))),
        )

    def phone_indices(self, heard: Sequence[Word]) -> np.ndarray:
        index = {phone: number for number, phone in enumerate(self.phones)}
        if unknown := sorted({phone.word for phone in heard} - index.keys()):
            raise AsrkitError(f"the model has no phone {short_list(unknown)}")
        return np.array([index[phone.word] for phone in heard])


def edit_costs(heard: np.ndarray, seconds: np.ndarray, distances: np.ndarray, gaps: GapRule) -> EditCosts:
    """For (heard,) phones and their lengths, from (phones, phones) distances of any scale.

    A substitution costs the distance times the heard phone's length (7.18). By `silence`, a phone more or less
    stands for a pause (7.19, 7.20). By `neighbour`, an extra phone is part of the one before it, and a missing
    one takes its time from a heard phone beside it.
    """
    spoken = distances[1:, 1:]
    rates = distances * (SUBSTITUTION / _USUAL_SECONDS * len(spoken) * (len(spoken) - 1) / spoken.sum())
    substituted = rates[heard] * seconds[:, None]
    if gaps == "silence":
        extra = np.repeat(substituted[:, [SILENCE_PHONE]], len(rates), axis=1)
        lent = np.tile(rates[SILENCE_PHONE], (len(heard) + 1, 1))
    else:
        extra, beside = substituted, rates[np.concatenate([heard[:1], heard, heard[-1:]])]
        lent = np.minimum(beside[:-1], beside[1:])
    return EditCosts(
        substituted, extra + _GAP * (heard != SILENCE_PHONE)[:, None], lent * _MISSING_SECONDS + _GAP
    )


def equal_costs(heard: np.ndarray, phones: int) -> EditCosts:
    """Every error costs the same, and a pause between words nothing: the plain edit distance."""
    substituted = SUBSTITUTION * (heard[:, None] != np.arange(phones))
    extra = np.where((heard == SILENCE_PHONE)[:, None], substituted, SUBSTITUTION)
    return EditCosts(substituted, extra, np.full((len(heard) + 1, phones), SUBSTITUTION))


@dataclass(frozen=True, eq=False)
class LexicalAccess:
    """With no `distances`, all errors cost the same.

    The first k phones of a word may cost `tolerance` * (k + 2) substitutions. Of the words that fit a stretch,
    the best `candidates` by cost and prior are kept, if they lie on a path within `beam` nats of the best one.
    `cohorts` chooses the words to try.
    """

    vocabulary: PhoneticVocabulary
    distances: np.ndarray | None = None
    gaps: GapRule = "neighbour"
    tolerance: float | None = None  # by the size of the vocabulary
    candidates: int = 10
    beam: float = 10.0
    cohorts: Cohorts | None = None

    @cached_property
    def _tree(self) -> PhoneTree:
        return PhoneTree.of(self.vocabulary.pronunciations)

    @cached_property
    def _allowance(self) -> np.ndarray:
        usual = TOLERANCE_FOR_FEW if len(self.vocabulary.words) <= FEW_WORDS else TOLERANCE_FOR_MANY
        tolerance = usual if self.tolerance is None else self.tolerance
        return SUBSTITUTION * tolerance * (np.arange(self._tree.height + 1.0) + _GRACE_PHONES)

    def lattice(self, phones: Sequence[Word]) -> Lattice:
        """Nodes are boundaries of `phones`, which meet end to end. Any phone can be passed as no word."""
        vocabulary, heard = self.vocabulary, self.vocabulary.phone_indices(phones)
        times = np.array([phones[0].start, *(phone.end for phone in phones)])
        if self.distances is None:
            costs = equal_costs(heard, len(vocabulary.phones))
        else:
            costs = edit_costs(heard, np.diff(times), self.distances, self.gaps)
        nodes = np.arange(len(heard))
        links = [(nodes, nodes + 1, np.full(len(heard), NO_WORD), costs.insertion[:, SILENCE_PHONE])]
        starts = np.flatnonzero(heard != SILENCE_PHONE).tolist()
        fitting = self.cohorts.search(heard, starts) if self.cohorts else None
        for start in starts:
            found = self._match(costs, start, next(fitting) if fitting else None)
            # A word neither begins nor ends with a pause, so that its times are its own.
            ends_spoken = heard[start + found.length - 1] != SILENCE_PHONE
            word, length, cost = self._best(Matches(*(column[ends_spoken] for column in found)))
            links.append((np.full(len(word), start), start + length, word, cost))
        source, target, word, cost = map(np.concatenate, zip(*links, strict=True))
        order = np.argsort(source, kind="stable")
        source, target, word = (column[order].astype(np.int32) for column in (source, target, word))
        language = np.where(word == NO_WORD, 0.0, vocabulary.log_prior[word])
        lattice = Lattice(vocabulary.words, times, source, target, word, 0.0 - cost[order], language)
        return prune(lattice, WEIGHTS, self.beam)

    def _match(self, costs: EditCosts, start: int, fits: np.ndarray | None) -> Matches:
        if self.cohorts is None or fits is None:
            return self._tree.match(costs, start, self._allowance)
        found = self._tree.match(costs, start, self._allowance, self.cohorts.members(fits))
        kept = fits[self.cohorts.cohort[found.entry], found.length]
        return Matches(*(column[kept] for column in found))

    def _best(self, found: Matches) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Words, lengths and costs: each word in its best pronunciation, and the best words of each length."""
        word = self.vocabulary.word[found.entry]
        order = np.lexsort((found.cost - self.vocabulary.log_prior[word], found.length))
        keys = found.length[order] * len(self.vocabulary.words) + word[order]
        order = order[np.sort(np.unique(keys, return_index=True)[1])]
        lengths = found.length[order]
        order = order[np.arange(len(order)) - np.searchsorted(lengths, lengths) < self.candidates]
        return word[order], found.length[order], found.cost[order]
