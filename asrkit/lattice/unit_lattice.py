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
    """A lattice whose links are single units. A word's label is on one of its links, as in the unit graph."""

    unit: np.ndarray  # (links,) int32, EPSILON on links of no length

    _LINK_FIELDS = (*Lattice._LINK_FIELDS, "unit")

    def duration_scores(self, durations: DurationScores, hmms: Hmms, frame_seconds: float) -> np.ndarray:
        """(links,) each link's duration score; 0 on epsilon links."""
        has_unit, scores = self.unit != EPSILON, np.zeros(len(self.unit))
        frames = np.round(self.times / frame_seconds).astype(np.int64)
        spans = frames[self.target[has_unit]] - frames[self.source[has_unit]]
        scores[has_unit] = durations.of(hmms.unit_phone[self.unit[has_unit]], spans)
        return scores

    def with_duration_scores(
        self, durations: DurationScores, hmms: Hmms, frame_seconds: float, sign: int = 1
    ) -> "UnitLattice":
        """Duration rescoring: those scores added to the acoustic ones, or with `sign` -1 taken out again."""
        return replace(
            self, acoustic=self.acoustic + sign * self.duration_scores(durations, hmms, frame_seconds)
        )

    def word_lattice(self, hmms: Hmms, weights: Weights) -> Lattice:
        """Join the units of each word, keeping its best pronunciation and timing between each pair of nodes."""
        has_unit = self.unit != EPSILON
        ends_word = has_unit & (hmms.unit_position_dependent[self.unit] & ENDS_WORD > 0)
        # Only an unfinished search has paths that reach the end inside a word.
        closes = ends_word | (self.target == len(self.times) - 1)
        total = self.acoustic + weights.language * self.language
        table, scores = _join_units(
            self.source, self.target, self.word, total, self.language, has_unit, closes, len(self.times)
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
    has_unit: np.ndarray,
    closes: np.ndarray,
    nodes: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of (source, target, word) and of (total, language) for the partial paths between word boundaries."""
    boundary = np.zeros(nodes, np.bool_)
    boundary[0] = True
    # A token is (first node, node, word, next token of that node, total, language). Token 0 is the empty path.
    tokens: list[tuple[Any, ...]] = [(0, 0, np.int64(EPSILON), -1, 0.0, 0.0)]
    newest = np.full(nodes, -1, np.int64)
    for link in range(len(source)):
        from_node, to_node = np.int64(source[link]), np.int64(target[link])
        if closes[link] or (boundary[from_node] and not has_unit[link] and word[link] == EPSILON):
            boundary[to_node] = True
        token = 0 if boundary[from_node] else newest[from_node]
        while token >= 0:
            first, _, word_label, token, score, lm_score = tokens[token]
            first, word_label = (
                from_node if boundary[from_node] else first,
                max(word_label, np.int64(word[link])),
            )
            score, lm_score = score + total[link], lm_score + language[link]
            match = newest[to_node]
            while match >= 0 and (tokens[match][0] != first or tokens[match][2] != word_label):
                match = tokens[match][3]
            if match < 0:
                tokens.append((first, to_node, word_label, newest[to_node], score, lm_score))
                newest[to_node] = len(tokens) - 1
            elif score > tokens[match][4]:
                tokens[match] = (first, to_node, word_label, tokens[match][3], score, lm_score)

    table, scores, count = np.empty((len(tokens), 3), np.int64), np.empty((len(tokens), 2)), 0
    for first, to_node, word_label, _, score, lm_score in tokens:
        if to_node > 0 and boundary[to_node]:
            table[count, 0], table[count, 1], table[count, 2] = first, to_node, word_label
            scores[count, 0], scores[count, 1] = score, lm_score
            count += 1
    return table[:count], scores[:count]
