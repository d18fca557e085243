"""Finding a template anywhere inside a longer sequence: time warping with both ends open."""

from collections.abc import Iterator

import numpy as np

from asrkit.features.distances import pairwise
from asrkit.search.dtw import Warping, accumulate, trace


def occurrences(
    template: np.ndarray, features: np.ndarray, distance: str
) -> Iterator[tuple[int, int, float]]:
    """The first frame, end frame and mean distance of each match that is better than those ending beside it.

    Under Itakura's constraint along the template, every path has one cell for each of its frames. So totals
    compare wherever they start, and a match is from about half to twice as long as the template.
    """
    moves = Warping("itakura").moves
    local = np.ascontiguousarray(pairwise(distance, features, template).T).reshape(len(template), -1, 1)
    totals = accumulate(local, moves, True)
    ends = np.pad(totals[-1, :, 0], 1, constant_values=np.inf)
    for last in np.flatnonzero((ends[1:-1] < ends[:-2]) & (ends[1:-1] <= ends[2:])).tolist():
        first = trace(local, totals, last, 0, moves, True)[0, 1]
        yield int(first), last + 1, float(totals[-1, last, 0]) / len(template)
