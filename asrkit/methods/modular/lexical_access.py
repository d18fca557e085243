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

# Costs are scaled so that, whatever the model, substituting a phone of typical duration costs about this many
# nats. A language model's log-probabilities can then be added without a weight.
SUBSTITUTION = 8.0
WEIGHTS = Weights(language=1.0, word_penalty=0.0)
_TYPICAL_PHONE_SECONDS = 0.08
_DELETED_PHONE_SECONDS = 0.03  # the duration that a deleted phone is assumed to have
_GAP_COST = 2.0  # nats for each insertion or deletion, on top of its acoustic cost
_SLACK_PHONES = 2
# Search time rises steeply with the tolerance, and in a large vocabulary some words always match well.
FEW_WORDS, TOLERANCE_FOR_FEW, TOLERANCE_FOR_MANY = 2000, 0.6, 0.25


@dataclass(frozen=True, eq=False)
class PhoneticVocabulary:
    """Words, with their pronunciations as phone indices."""

    phones: tuple[str, ...]  # silence first
    words: tuple[str, ...]
    log_prior: np.ndarray  # (words,)
    pronunciations: list[tuple[int, ...]]
    word: np.ndarray  # (pronunciations,) the index of each one's word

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
            [
                tuple(map(index.__getitem__, pronunciation))
                for pronunciations in variants
                for pronunciation in pronunciations
            ],
            np.repeat(np.arange(len(words)), list(map(len, variants))),
        )

    def phone_indices(self, recognized: Sequence[Word]) -> np.ndarray:
        index = {phone: number for number, phone in enumerate(self.phones)}
        if unknown := sorted({phone.word for phone in recognized} - index.keys()):
            raise AsrkitError(f"the model has no phone {short_list(unknown)}")
        return np.array([index[phone.word] for phone in recognized])


def edit_costs(
    recognized: np.ndarray, seconds: np.ndarray, distances: np.ndarray, gaps: GapRule
) -> EditCosts:
    """The costs for (recognised,) phones and their durations, from (phones, phones) distances of any scale.

    A substitution costs the distance times the recognised phone's duration (7.18). Under the rule `silence`,
    an inserted or deleted phone is compared with silence (7.19, 7.20). Under `neighbour`, an inserted phone
    is part of the one before it, and a deleted one takes its time from a recognised phone beside it.
    """
    non_silence = distances[1:, 1:]
    rates = distances * (
        SUBSTITUTION / _TYPICAL_PHONE_SECONDS * len(non_silence) * (len(non_silence) - 1) / non_silence.sum()
    )
    substitution = rates[recognized] * seconds[:, None]
    if gaps == "silence":
        insertion = np.repeat(substitution[:, [SILENCE_PHONE]], len(rates), axis=1)
        deletion_rates = np.tile(rates[SILENCE_PHONE], (len(recognized) + 1, 1))
    else:
        insertion, neighbours = (
            substitution,
            rates[np.concatenate([recognized[:1], recognized, recognized[-1:]])],
        )
        deletion_rates = np.minimum(neighbours[:-1], neighbours[1:])
    return EditCosts(
        substitution,
        insertion + _GAP_COST * (recognized != SILENCE_PHONE)[:, None],
        deletion_rates * _DELETED_PHONE_SECONDS + _GAP_COST,
    )


def equal_costs(recognized: np.ndarray, phones: int) -> EditCosts:
    """The costs of the plain edit distance: every error costs the same, and silence between words is free."""
    substitution = SUBSTITUTION * (recognized[:, None] != np.arange(phones))
    insertion = np.where((recognized == SILENCE_PHONE)[:, None], substitution, SUBSTITUTION)
    return EditCosts(substitution, insertion, np.full((len(recognized) + 1, phones), SUBSTITUTION))


@dataclass(frozen=True, eq=False)
class LexicalAccess:
    """Matches the vocabulary against every span of a phone transcription. Without `distances`, errors cost the same.

    The first k phones of a word may cost `tolerance` * (k + 2) substitutions. Of the words that match a span,
    the best `candidates` by cost and prior are kept, if they lie on a path within `beam` nats of the best
    one. `cohorts` preselects the words to try.
    """

    vocabulary: PhoneticVocabulary
    distances: np.ndarray | None = None
    gaps: GapRule = "neighbour"
    tolerance: float | None = None  # None chooses by the size of the vocabulary
    candidates: int = 10
    beam: float = 10.0
    cohorts: Cohorts | None = None

    @cached_property
    def _tree(self) -> PhoneTree:
        return PhoneTree.of(self.vocabulary.pronunciations)

    @cached_property
    def _max_cost(self) -> np.ndarray:
        default = TOLERANCE_FOR_FEW if len(self.vocabulary.words) <= FEW_WORDS else TOLERANCE_FOR_MANY
        tolerance = default if self.tolerance is None else self.tolerance
        return SUBSTITUTION * tolerance * (np.arange(self._tree.height + 1.0) + _SLACK_PHONES)

    def lattice(self, phones: Sequence[Word]) -> Lattice:
        """The nodes are the boundaries of the contiguous `phones`. Any phone can be skipped by an empty link."""
        vocabulary, recognized = self.vocabulary, self.vocabulary.phone_indices(phones)
        times = np.array([phones[0].start, *(phone.end for phone in phones)])
        if self.distances is None:
            costs = equal_costs(recognized, len(vocabulary.phones))
        else:
            costs = edit_costs(recognized, np.diff(times), self.distances, self.gaps)
        nodes = np.arange(len(recognized))
        links = [(nodes, nodes + 1, np.full(len(recognized), NO_WORD), costs.insertion[:, SILENCE_PHONE])]
        starts = np.flatnonzero(recognized != SILENCE_PHONE).tolist()
        cohort_tables = self.cohorts.search(recognized, starts) if self.cohorts else None
        for start in starts:
            matches = self._match(costs, start, next(cohort_tables) if cohort_tables else None)
            # A word neither begins nor ends with silence, so that its times cover only its speech.
            ends_in_speech = recognized[start + matches.length - 1] != SILENCE_PHONE
            word, length, cost = self._best_words(Matches(*(column[ends_in_speech] for column in matches)))
            links.append((np.full(len(word), start), start + length, word, cost))
        source, target, word, cost = map(np.concatenate, zip(*links, strict=True))
        order = np.argsort(source, kind="stable")
        source, target, word = (column[order].astype(np.int32) for column in (source, target, word))
        language = np.where(word == NO_WORD, 0.0, vocabulary.log_prior[word])
        lattice = Lattice(vocabulary.words, times, source, target, word, 0.0 - cost[order], language)
        return prune(lattice, WEIGHTS, self.beam)

    def _match(self, costs: EditCosts, start: int, fits: np.ndarray | None) -> Matches:
        if self.cohorts is None or fits is None:
            return self._tree.match(costs, start, self._max_cost)
        matches = self._tree.match(costs, start, self._max_cost, self.cohorts.members(fits))
        kept = fits[self.cohorts.cohort[matches.entry], matches.length]
        return Matches(*(column[kept] for column in matches))

    def _best_words(self, matches: Matches) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The words, lengths and costs of the best words of each length, each in its best pronunciation."""
        word = self.vocabulary.word[matches.entry]
        order = np.lexsort((matches.cost - self.vocabulary.log_prior[word], matches.length))
        keys = matches.length[order] * len(self.vocabulary.words) + word[order]
        order = order[np.sort(np.unique(keys, return_index=True)[1])]
        lengths = matches.length[order]
        order = order[np.arange(len(order)) - np.searchsorted(lengths, lengths) < self.candidates]
        return word[order], matches.length[order], matches.cost[order]
