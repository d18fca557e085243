"""Word lattices: the alternatives that a search kept, with their scores apart."""

from dataclasses import dataclass

import numpy as np

SILENCE = -1


@dataclass(frozen=True)
class Weights:
    """How a path is scored: acoustic + `language` * ln p(words) - `word_penalty` * number of words."""

    language: float = 12.0
    word_penalty: float = 0.0


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic graph of timed words. Node 0 is the start, the last node is the only end.

    Every link leads to a higher node and lies on a path from start to end; links are sorted by source.
    A link without a word (a pause, or a step of no length) has `SILENCE`. The search looks ahead, so
    `language` sums to ln p(words) along a path, but a word's share may lie partly on its neighbours.
    """

    words: tuple[str, ...]
    times: np.ndarray  # (nodes,) float64, seconds
    source: np.ndarray  # (links,) int32
    target: np.ndarray  # (links,) int32
    word: np.ndarray  # (links,) int32, an index into `words` or SILENCE
    acoustic: np.ndarray  # (links,) float64, natural log
    language: np.ndarray  # (links,) float64, natural log, unweighted
