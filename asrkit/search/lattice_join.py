"""One lattice from those of a recording's pieces."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from asrkit.search.lattice import SILENCE, Lattice


def end_to_end(parts: Sequence[tuple[float, Lattice]]) -> Lattice:
    """Join lattices of one vocabulary, each with its start in seconds, by links without word or score."""
    times, nodes = [np.zeros(1)], 1
    columns: list[tuple[ArrayLike, ...]] = []
    for start, part in parts:
        columns.append(([nodes - 1], [nodes], [SILENCE], [0.0], [0.0]))
        columns.append((part.source + nodes, part.target + nodes, part.word, part.acoustic, part.language))
        times.append(part.times + start)
        nodes += part.nodes
    source, target, word, acoustic, language = map(np.concatenate, zip(*columns, strict=True))
    source, target, word = (column.astype(np.int32) for column in (source, target, word))
    return Lattice(parts[0][1].words, np.concatenate(times), source, target, word, acoustic, language)
