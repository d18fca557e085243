"""Lattices of phones as the search leaves them, and the word lattices that they hold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asrkit.acoustic.durations import DurationScores
from asrkit.acoustic.hmms import ENDS_WORD, Hmms
from asrkit.kernel import kernel
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.word_lattice import Lattice, Weights


@dataclass(frozen=True, eq=False)
class UnitLattice(Lattice):
    """A lattice whose links are single units. A word is named on one of its links, as in the unit graph."""

    unit: np.ndarray  # (links,) int32, EPSILON on links of no length

    _LINK_FIELDS = (*Lattice._LINK_FIELDS, "unit")

    def duration_scores(self, lengths: DurationScores, hmms: Hmms, frame_seconds: float) -> np.ndarray:
        """(links,) what each link's length scores; 0 where it has none."""
        spoken, scores = self.unit != EPSILON, np.zeros(len(self.unit))
        frames = np.round(self.times / frame_seconds).astype(np.int64)
        spans = frames[self.target[spoken]] - frames[self.source[spoken]]
        scores[spoken] = lengths.of(hmms.unit_phone[self.unit[spoken]], spans)
        return scores

    def with_duration_scores(
        self, lengths: DurationScores, hmms: Hmms, frame_seconds: float, sign: int = 1
    ) -> "UnitLattice":
        """Duration rescoring: those scores added to the acoustic ones, or with `sign` -1 taken out again."""
        return replace(
            self, acoustic=self.acoustic + sign * self.duration_scores(lengths, hmms, frame_seconds)
        )

    def word_lattice(self, hmms: Hmms, weights: Weights) -> Lattice:
        """Join the units of each word, keeping the best way to say it between each pair of nodes."""
        spoken = self.unit != EPSILON
        ends_word = spoken & (hmms.unit_position_dependent[self.unit] & ENDS_WORD > 0)
        # Only an unfinished search has paths that reach the end inside a word.
        closes = ends_word | (self.target == len(self.times) - 1)
        total = self.acoustic + weights.language * self.language
        table, scores = _join_units(
            self.source, self.target, self.word, total, self.language, spoken, closes, len(self.times)
        )
        order = np.argsort(table[:, 0], kind="stable")
        (source, target, word), (total, language) = table[order].T, scores[order].T
        nodes = np.union1d(source, target)
        return Lattice(
            self.words,
            self.times[nodes],
            np.asarray(np.searchsorted(nodes, source), np.int32),
            np.asarray(np.searchsorted(nodes, target), np.int32),
            word.astype(np.int32),
            total - weights.language * language,
            language.copy(),
        )


@kernel
def _join_units(
    source: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    total: np.ndarray,
    language: np.ndarray,
    spoken: np.ndarray,
    closes: np.ndarray,
    nodes: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (source, target, word) and of (total, language) for the stretches between word boundaries."""
    boundary = np.zeros(nodes, np.bool_)
    boundary[0] = True
    # A token is (first node, node, word, next token of that node, total, language). Token 0 is the empty stretch.
    tokens: list[tuple[Any, ...]] = [(0, 0, np.int64(EPSILON), -1, 0.0, 0.0)]
    newest = np.full(nodes, -1, np.int64)
    for link in range(len(source)):
        here, there = np.int64(source[link]), np.int64(target[link])
        if closes[link] or (boundary[here] and not spoken[link] and word[link] == EPSILON):
            boundary[there] = True
        token = 0 if boundary[here] else newest[here]
        while token >= 0:
            first, _, name, token, score, prior = tokens[token]
            first, name = here if boundary[here] else first, max(name, np.int64(word[link]))
            score, prior = score + total[link], prior + language[link]
            rival = newest[there]
            while rival >= 0 and (tokens[rival][0] != first or tokens[rival][2] != name):
                rival = tokens[rival][3]
            if rival < 0:
                tokens.append((first, there, name, newest[there], score, prior))
                newest[there] = len(tokens) - 1
            elif score > tokens[rival][4]:
                tokens[rival] = (first, there, name, tokens[rival][3], score, prior)

    table, scores, count = np.empty((len(tokens), 3), np.int64), np.empty((len(tokens), 2)), 0
    for first, there, name, _, score, prior in tokens:
        if there > 0 and boundary[there]:
            table[count, 0], table[count, 1], table[count, 2] = first, there, name
            scores[count, 0], scores[count, 1] = score, prior
            count += 1
    return table[:count], scores[:count]
