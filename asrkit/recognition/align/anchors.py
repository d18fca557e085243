"""Dividing a long transcript among the segments of its recording, by the hypotheses for them.

After Moreno, Joerg, Van Thong and Glickman (1998): runs of words that both texts have are anchors.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
from rapidfuzz.distance import LCSseq

# An anchor is this many words on each side of a point.
_ANCHOR_RADIUS = 2
# The work on a region grows with its words times its segments, so one with more of both is cut without an anchor.
_MAX_WORDS, _MAX_SEGMENTS = 400, 4

Cut = tuple[int, int]  # the segment and the word that follow it


def split_at_anchors(hypotheses: Sequence[Sequence[str]], words: Sequence[str]) -> list[tuple[slice, slice]]:
    """Runs of segments, each with its run of `words`. Together they cover both, in order."""
    boundaries = np.cumsum([0, *map(len, hypotheses)]).tolist()
    anchors = _anchors(list(chain.from_iterable(hypotheses)), words)
    known = {0: 0} | anchors | {boundaries[-1]: len(words)}
    estimates = np.interp(boundaries, list(known), list(known.values())).round().astype(int).tolist()
    anchored = [
        (segment, anchors[position]) for segment, position in enumerate(boundaries) if position in anchors
    ]
    cuts = [(0, 0)]
    for cut in [*anchored, (len(hypotheses), len(words))]:
        cuts += _bisect(cuts[-1], cut, estimates)
    return [(slice(a, b), slice(first, end)) for (a, first), (b, end) in pairwise(cuts)]


def _anchors(hypothesis: Sequence[str], words: Sequence[str]) -> dict[int, int]:
    """From word boundaries in the hypothesis to word boundaries in the transcript, both increasing."""
    ngram_ids: dict[tuple[str, ...], int] = {}

    def ngrams(text: Sequence[str]) -> list[int]:
        points = range(_ANCHOR_RADIUS, len(text) - _ANCHOR_RADIUS + 1)
        return [
            ngram_ids.setdefault(
                tuple(text[position - _ANCHOR_RADIUS : position + _ANCHOR_RADIUS]), len(ngram_ids)
            )
            for position in points
        ]

    return {
        _ANCHOR_RADIUS + block.a + step: _ANCHOR_RADIUS + block.b + step
        for block in LCSseq.editops(ngrams(hypothesis), ngrams(words)).as_matching_blocks()
        for step in range(block.size)
    }


def _bisect(start: Cut, end: Cut, estimates: Sequence[int]) -> Iterator[Cut]:
    """The cuts after `start`, up to `end`. `estimates` has the likeliest first word of each segment."""
    if end[0] - start[0] > _MAX_SEGMENTS and end[1] - start[1] > _MAX_WORDS:
        segment = (start[0] + end[0]) // 2
        yield from _bisect(start, (segment, estimates[segment]), estimates)
        yield from _bisect((segment, estimates[segment]), end, estimates)
    else:
        yield end
