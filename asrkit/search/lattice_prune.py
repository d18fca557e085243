"""Making a lattice smaller, or making one out of links that do not all lie on a path."""

import numpy as np

from asrkit.search.lattice import Lattice, Weights, best_path, through

_ROUNDING = 1e-6


def prune(lattice: Lattice, weights: Weights, beam: float) -> Lattice:
    """Keep the links of the paths that score at most `beam` less than the best one."""
    kept = through(lattice, lattice.scores(weights)) >= -beam - _ROUNDING
    kept[best_path(lattice, weights)] = True
    # Rounding at the beam's edge could keep a link and lose its neighbour.
    return connected(_with_links(lattice, kept)) or lattice


def connected(lattice: Lattice) -> Lattice | None:
    """Drop what lies on no path from the first node to the last; None if there is no such path."""
    with np.errstate(invalid="ignore"):
        kept = through(lattice, np.zeros(len(lattice.source))) == 0
    return _with_links(lattice, kept) if kept.any() else None


def _with_links(lattice: Lattice, kept: np.ndarray) -> Lattice:
    source, target = lattice.source[kept], lattice.target[kept]
    used = np.zeros(lattice.nodes, bool)
    used[source] = used[target] = used[[0, -1]] = True
    number = np.cumsum(used, dtype=np.int32) - 1
    links = (lattice.word[kept], lattice.acoustic[kept], lattice.language[kept])
    return Lattice(lattice.words, lattice.times[used], number[source], number[target], *links)
