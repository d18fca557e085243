"""Sharing out a long transcript among the pieces of its recording, by what was recognised in them.

After Moreno, Joerg, Van Thong and Glickman (1998): runs of words that both texts have are anchors.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
from rapidfuzz.distance import LCSseq

# An anchor is this many words on each side of a point.
_SIDE = 2
# The work on a stretch grows with its words times its pieces, so one with more of both is cut without an anchor.
_MAX_WORDS, _MAX_PIECES = 400, 4

Cut = tuple[int, int]  # the piece and the word that follow it


def split_at_anchors(heard: Sequence[Sequence[str]], words: Sequence[str]) -> list[tuple[slice, slice]]:
    """Runs of pieces, each with its run of `words`. Together they cover both, in order."""
    borders = np.cumsum([0, *map(len, heard)]).tolist()
    anchors = _anchors(list(chain.from_iterable(heard)), words)
    known = {0: 0} | anchors | {borders[-1]: len(words)}
    likely = np.interp(borders, list(known), list(known.values())).round().astype(int).tolist()
    sure = [(piece, anchors[at]) for piece, at in enumerate(borders) if at in anchors]
    cuts = [(0, 0)]
    for cut in [*sure, (len(heard), len(words))]:
        cuts += _halved(cuts[-1], cut, likely)
    return [(slice(a, b), slice(first, end)) for (a, first), (b, end) in pairwise(cuts)]


def _anchors(heard: Sequence[str], words: Sequence[str]) -> dict[int, int]:
    """From points between heard words to points between written ones, both rising."""
    numbers: dict[tuple[str, ...], int] = {}

    def runs(text: Sequence[str]) -> list[int]:
        points = range(_SIDE, len(text) - _SIDE + 1)
        return [numbers.setdefault(tuple(text[at - _SIDE : at + _SIDE]), len(numbers)) for at in points]

    return {
        _SIDE + block.a + step: _SIDE + block.b + step
        for block in LCSseq.editops(runs(heard), runs(words)).as_matching_blocks()
        for step in range(block.size)
    }


def _halved(start: Cut, end: Cut, likely: Sequence[int]) -> Iterator[Cut]:
    """The cuts after `start`, up to `end`. `likely` is the best guess at each piece's first word."""
    if end[0] - start[0] > _MAX_PIECES and end[1] - start[1] > _MAX_WORDS:
        piece = (start[0] + end[0]) // 2
        yield from _halved(start, (piece, likely[piece]), likely)
        yield from _halved((piece, likely[piece]), end, likely)
    else:
        yield end
