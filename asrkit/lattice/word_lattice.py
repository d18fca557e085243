"""Word lattices, the alternatives that a search kept: their best path, and how probable it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self, TypeVar

import numpy as np

from asrkit.kernel import kernel
from asrkit.result import Result, Word

NO_WORD = -1


@dataclass(frozen=True)
class Weights:
    """How a path is scored: acoustic + `language` * ln p(words) - `word_penalty` * number of words."""

    language: float = 12.0
    word_penalty: float = 0.0


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic graph of timed words. Node 0 is the start, the last node is the only end.

    Every link leads to a higher node and lies on a path from start to end; links are sorted by source.
    A link without a word (a pause, or a step of no length) has `NO_WORD`. The search looks ahead, so
    `language` sums to ln p(words) along a path, but a word's share may lie partly on its neighbours.
    """

    words: tuple[str, ...]
    times: np.ndarray  # (nodes,) float64, seconds
    source: np.ndarray  # (links,) int32
    target: np.ndarray  # (links,) int32
    word: np.ndarray  # (links,) int32, an index into `words` or NO_WORD
    acoustic: np.ndarray  # (links,) float64, natural log
    language: np.ndarray  # (links,) float64, natural log, unweighted

    _LINK_FIELDS: ClassVar[tuple[str, ...]] = ("word", "acoustic", "language")

    @property
    def nodes(self) -> int:
        return len(self.times)

    def first_links(self) -> np.ndarray:
        """(nodes + 1,) such that the links leaving node n are `first[n]:first[n + 1]`."""
        return np.searchsorted(self.source, np.arange(self.nodes + 1))

    def scores(self, weights: Weights) -> np.ndarray:
        """(links,) each link's part in the score of a path."""
        penalty = weights.word_penalty * (self.word != NO_WORD)
        return self.acoustic + weights.language * self.language - penalty

    def relabelled(self, label: Callable[[str], int]) -> np.ndarray:
        """(links,) int32, `label` of each link's word, or NO_WORD. Only the words in use are looked up."""
        used, places = np.unique(self.word, return_inverse=True)
        labels = [NO_WORD if word == NO_WORD else label(self.words[word]) for word in used.tolist()]
        return np.array(labels, np.int32)[places]

    def with_links(
        self, links: np.ndarray, times: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> Self:
        """Those links (indices or a mask), laid between other nodes."""
        kept = {name: getattr(self, name)[links] for name in self._LINK_FIELDS}
        return replace(self, times=times, source=source, target=target, **kept)

    def words_on(self, path: np.ndarray) -> tuple[str, ...]:
        return tuple(self.words[word] for word in self.word[path] if word != NO_WORD)


AnyLattice = TypeVar("AnyLattice", bound=Lattice)


def best_path(lattice: Lattice, weights: Weights) -> np.ndarray:
    """The indices of the links on the highest-scoring path, from start to end."""
    scores = lattice.scores(weights)
    onward = scores + backward(lattice, scores)[lattice.target]
    first = lattice.first_links()
    path, node = [], 0
    while node < lattice.nodes - 1:
        path.append(first[node] + onward[first[node] : first[node + 1]].argmax())
        node = lattice.target[path[-1]]
    return np.array(path, np.int64)


def best_words(
    lattice: Lattice, weights: Weights, scale: float = 1.0, path: np.ndarray | None = None
) -> tuple[Word, ...]:
    """The words and times of the best path (or of `path`), each with its posterior probability as confidence.

    Paths weigh exp(score * `scale` / language weight). At each instant the posteriors of all links with the
    same word are added, and a word gets the highest sum within its span: C_max of Wessel, Schlüter,
    Macherey and Ney, "Confidence measures for large vocabulary continuous speech recognition" (2001).
    """
    scores = _log_weights(lattice, weights, scale)
    posterior = np.exp(link_posteriors(lattice, scores, summing=True))
    starts, ends = lattice.times[lattice.source], lattice.times[lattice.target]
    words = []
    for link in best_path(lattice, weights) if path is None else path:
        word, start, end = lattice.word[link], float(starts[link]), float(ends[link])
        if word == NO_WORD:
            continue
        same = np.flatnonzero((lattice.word == word) & (starts < end) & (ends > start))
        # The sum rises only where a link starts, so those instants stand for all frames.
        instants = np.unique(np.maximum(starts[same], start))[:, None]
        sums = ((starts[same] <= instants) & (instants < ends[same])) @ posterior[same]
        words.append(
            Word(lattice.words[word], start, end, min(1.0, float(sums.max(initial=posterior[link]))))
        )
    return tuple(words)


def best_result(
    lattice: Lattice, weights: Weights, scale: float = 1.0, path: np.ndarray | None = None
) -> Result:
    """`best_words`, with the posterior of their sentence, summed over all its timings, as confidence."""
    scores = _log_weights(lattice, weights, scale)
    prefixes = PrefixScores(lattice, scores, summing=True)
    reached = prefixes.empty()
    path = best_path(lattice, weights) if path is None else path
    for word in lattice.word[path]:
        if word != NO_WORD:
            reached = prefixes.extend(reached, word)
    posterior = np.exp(reached[-1] - forward(lattice, scores, summing=True)[-1])
    return Result(best_words(lattice, weights, scale, path), min(1.0, float(posterior)))


def _log_weights(lattice: Lattice, weights: Weights, scale: float) -> np.ndarray:
    return lattice.scores(weights) * (scale / (abs(weights.language) or 1.0))


def forward(lattice: Lattice, scores: np.ndarray, summing: bool = False) -> np.ndarray:
    """(nodes,) the best score of the paths from the start to each node, or the log of their sum."""
    reached = _only_at(0, lattice.nodes)
    _sweep(lattice.source, lattice.target, scores, summing, reached)
    return reached


def backward(lattice: Lattice, scores: np.ndarray, summing: bool = False) -> np.ndarray:
    """(nodes,) the same as `forward`, from each node to the end."""
    reached = _only_at(-1, lattice.nodes)
    # Copies, since a reversed view would have the kernel compiled a second time.
    _sweep(lattice.target[::-1].copy(), lattice.source[::-1].copy(), scores[::-1].copy(), summing, reached)
    return reached


def link_posteriors(lattice: Lattice, scores: np.ndarray, summing: bool = False) -> np.ndarray:
    """(links,) the score of the paths through each link, less that of all paths: 0 or below."""
    before, after = forward(lattice, scores, summing), backward(lattice, scores, summing)
    return before[lattice.source] + scores + after[lattice.target] - before[-1]


class PrefixScores:
    """Scores of the paths that spell given first words: one per node, -inf where none arrives."""

    def __init__(self, lattice: Lattice, scores: np.ndarray, summing: bool = False) -> None:
        self._nodes = lattice.nodes
        self._links = (lattice.first_links(), lattice.target, lattice.word, scores, summing)

    def empty(self) -> np.ndarray:
        reached = _only_at(0, self._nodes)
        _take_word(*self._links, np.full(self._nodes, -np.inf), NO_WORD, reached)
        return reached

    def extend(self, before: np.ndarray, word: int) -> np.ndarray:
        reached = np.full(self._nodes, -np.inf)
        _take_word(*self._links, before, int(word), reached)
        return reached


def _only_at(node: int, nodes: int) -> np.ndarray:
    reached = np.full(nodes, -np.inf)
    reached[node] = 0.0
    return reached


@kernel
def _combine(one: float, other: float, summing: bool) -> float:
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if summing and low > -math.inf else high


@kernel
def _sweep(
    source: np.ndarray, target: np.ndarray, scores: np.ndarray, summing: bool, reached: np.ndarray
) -> None:
    for link in range(len(source)):
        reached[target[link]] = _combine(reached[target[link]], reached[source[link]] + scores[link], summing)


@kernel
def _take_word(
    first: np.ndarray,
    target: np.ndarray,
    word: np.ndarray,
    scores: np.ndarray,
    summing: bool,
    before: np.ndarray,
    spoken: int,
    after: np.ndarray,
) -> None:
    """From the nodes of `before`, cross one link with the word `spoken`, then any number without a word."""
    for node in range(len(before)):
        if before[node] > -math.inf or after[node] > -math.inf:
            for link in range(first[node], first[node + 1]):
                if word[link] == NO_WORD or word[link] == spoken:
                    origin = after[node] if word[link] == NO_WORD else before[node]
                    after[target[link]] = _combine(after[target[link]], origin + scores[link], summing)
