"""Dynamic time warping: the cheapest monotonic path through the distances between two sequences' frames.

One sequence is matched against many at once. Their frames are interleaved, so that the recursion, which is
serial along any one of them, runs on several with each vector instruction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asrkit.features.distances import pairwise
from asrkit.kernel import as_float, kernel, vector_kernel
from asrkit.ragged import split_rows

# Sequences side by side: a whole number of unrolled vector steps, or fewer where they are long.
_LANES, _PACK_FRAMES = 32, 8192
_INPUT_FRAMES_AT_ONCE = 512


class LocalStep(NamedTuple):
    """A step of `down` frames of the input and `across` of the template, to a cell that counts `weight` times.

    With `held`, the input frame before is matched with the same template frame on the way.
    """

    down: int
    across: int
    weight: int = 1
    held: int = 0


CONSTRAINTS = {
    # Sakoe and Chiba (1978): every frame of both sequences counts once, so no path is favoured.
    "symmetric": (LocalStep(1, 1, 2), LocalStep(1, 0), LocalStep(0, 1)),
    "unweighted": (LocalStep(1, 1), LocalStep(1, 0), LocalStep(0, 1)),
    # Itakura (1975): 0, 1 or 2 template frames for each input frame, never 0 twice running. Barring a second 0
    # only after the best way into a cell, as he did, can miss the best path; moves of two frames cannot.
    "itakura": (LocalStep(1, 1), LocalStep(1, 2), LocalStep(2, 1, held=1), LocalStep(2, 2, held=1)),
}


@dataclass(frozen=True)
class DtwOptions:
    """Paths stay within `band` frames of the diagonals through their first and last cells."""

    constraint: str = "symmetric"
    distance: str = "cosine"
    band: int | None = None

    @cached_property
    def moves(self) -> np.ndarray:
        return np.array(CONSTRAINTS[self.constraint])

    def span(self, frames: np.ndarray, template_frames: np.ndarray) -> np.ndarray:
        """What a path's total is divided by, to give a distance per frame."""
        return frames if self.constraint == "itakura" else frames + template_frames


class TemplateBank:
    """(frames, D) sequences of at least one frame, laid out for matching."""

    def __init__(self, sequences: Sequence[np.ndarray]) -> None:
        self.lengths = np.array([len(sequence) for sequence in sequences])
        order = np.argsort(-self.lengths, kind="stable")
        self.packs = []
        while len(order):
            members, order = np.split(order, [np.clip(_PACK_FRAMES // self.lengths[order[0]], 1, _LANES)])
            self.packs.append(_Pack(members, [sequences[member] for member in members]))

    def distances(self, inputs: Sequence[np.ndarray], warping: DtwOptions) -> np.ndarray:
        """(inputs, sequences) distances per frame along the best paths; inf where the constraints allow none."""
        distances = np.empty((len(inputs), len(self.lengths)))
        for pack in self.packs:
            distances[:, pack.members] = pack.distances(inputs, warping)
        return distances

    def paths(self, features: np.ndarray, warping: DtwOptions) -> list[np.ndarray]:
        """For each sequence, (cells, 2) matched frames of `features` and of its own; no cells if no path fits."""
        paths = {}
        for pack in self.packs:
            local, totals = next(pack.tables([features], warping))
            for lane, member in enumerate(pack.members):
                paths[member] = trace(local, totals, self.lengths[member] - 1, lane, warping.moves, False)
        return [paths[member] for member in range(len(paths))]


def all_pairs(sequences: Sequence[np.ndarray], warping: DtwOptions) -> np.ndarray:
    """`TemplateBank(sequences).distances(sequences)`, with about half the work where the distance is symmetric."""
    bank = TemplateBank(sequences)
    if "itakura" in (warping.constraint, warping.distance):
        return bank.distances(sequences, warping)
    distances = np.empty((len(sequences), len(sequences)))
    for number, pack in enumerate(bank.packs):
        others = np.concatenate([earlier.members for earlier in bank.packs[: number + 1]])
        block = pack.distances([sequences[other] for other in others], warping)
        distances[np.ix_(others, pack.members)], distances[np.ix_(pack.members, others)] = block, block.T
    return distances


class _Pack:
    """Sequences of similar length, each in its own lane, and padded to the longest."""

    def __init__(self, members: np.ndarray, sequences: Sequence[np.ndarray]) -> None:
        self.members = members
        self._lengths = lengths = np.array([len(sequence) for sequence in sequences])
        rows = np.cumsum(lengths) - lengths + np.minimum(np.arange(lengths.max())[:, None], lengths - 1)
        self._frames = np.concatenate(sequences)[rows.ravel()]

    def distances(self, inputs: Sequence[np.ndarray], warping: DtwOptions) -> np.ndarray:
        last_cells = (self._lengths - 1) * len(self.members) + np.arange(len(self.members))
        totals = np.array([table[-1].take(last_cells) for _, table in self.tables(inputs, warping)])
        return totals / warping.span(np.array([[len(features)] for features in inputs]), self._lengths)

    def tables(
        self, inputs: Sequence[np.ndarray], warping: DtwOptions
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each input, the (its frames, frames, lanes) distances between frames and least totals of paths."""
        for flat in self._frame_distances(inputs, warping.distance):
            local = flat.reshape(len(flat), -1, len(self.members))
            if warping.band is not None:
                local[self._outside(len(local), warping.band)] = np.inf
            yield local, accumulate(local, warping.moves, False)

    def _frame_distances(self, inputs: Sequence[np.ndarray], distance: str) -> Iterator[np.ndarray]:
        if distance == "euclidean":
            yield from (_euclidean(np.ascontiguousarray(own, np.float32), self._columns) for own in inputs)
            return
        count = max(1, _INPUT_FRAMES_AT_ONCE // max(map(len, inputs)))
        for first in range(0, len(inputs), count):
            batch = inputs[first : first + count]
            yield from split_rows(
                pairwise(distance, np.concatenate(batch), self._frames), list(map(len, batch))
            )

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.ascontiguousarray(self._frames.T, np.float32)

    def _outside(self, frames: int, band: int) -> np.ndarray:
        lead = (np.arange(self._lengths.max()) - np.arange(frames)[:, None])[:, :, None]
        last_lead, band = self._lengths - frames, min(band, lead.size)
        return (lead < np.minimum(last_lead, 0) - band) | (lead > np.maximum(last_lead, 0) + band)


@vector_kernel
def _euclidean(frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`pairwise` by differences. A matrix product is slower for cepstra, and leaves equal frames apart."""
    distances, last = np.zeros((len(frames), columns.shape[1]), np.float32), len(columns) - 1
    for row in range(len(frames)):
        frame, sums = frames[row], distances[row]
        # Four dimensions a pass, since storing the sums takes as long as the arithmetic.
        for first in range(0, last - 3, 4):
            a, b, c, d = frame[first], frame[first + 1], frame[first + 2], frame[first + 3]
            for cell in range(len(sums)):
                pair = (a - columns[first, cell]) ** 2 + (b - columns[first + 1, cell]) ** 2
                sums[cell] += pair + (c - columns[first + 2, cell]) ** 2 + (d - columns[first + 3, cell]) ** 2
        for rest in range(last - last % 4, last + 1):
            value = frame[rest]
            for cell in range(len(sums)):
                total = sums[cell] + (value - columns[rest, cell]) ** 2
                sums[cell] = np.sqrt(total) if rest == last else total
    return distances


@kernel
def accumulate(local: np.ndarray, moves: np.ndarray, open_start: bool) -> np.ndarray:
    """The least total of a path to each cell of the (input frames, template frames, lanes) distances.

    Paths start in the first cell or, with `open_start`, anywhere in the first row. A move along the row comes last.
    """
    rows, frames, lanes = local.shape
    totals, left = np.full(local.shape, np.inf, np.float32), np.empty(lanes, np.float32)
    costs, table = local.reshape(rows, frames * lanes), totals.reshape(rows, frames * lanes)
    for row in range(rows):
        for move in range(len(moves)):
            down, across, times, held = moves[move]
            skipped, weight = across * lanes, np.float32(times)
            if row + 1 == down and (open_start or across == 1):
                for cell in range(frames * lanes if open_start else lanes):
                    opening = weight * costs[row, cell] + (costs[row - 1, cell] if held else 0)
                    table[row, cell] = np.fmin(opening, table[row, cell])
            # `min` would compile to masked stores, which take several times as long as `fmin`.
            if not down:
                left[:] = np.inf
                for frame in range(frames):
                    for lane in range(lanes):
                        left[lane] = np.fmin(
                            left[lane] + weight * local[row, frame, lane], totals[row, frame, lane]
                        )
                        totals[row, frame, lane] = left[lane]
            elif row >= down:
                before, after = table[row - down], table[row, skipped:]
                here, above = costs[row, skipped:], costs[row - 1, skipped:]
                for cell in range(len(after)):
                    total = before[cell] + weight * here[cell]
                    after[cell] = np.fmin(total + above[cell] if held else total, after[cell])
    return totals


@kernel
def trace(
    local: np.ndarray, totals: np.ndarray, frame: int, lane: int, moves: np.ndarray, open_start: bool
) -> np.ndarray:
    """The (cells, 2) path of `accumulate` to that frame and lane of the last row."""
    row = len(local) - 1
    path = np.empty((len(local) + frame, 2), np.int64)
    first = len(path)
    while row >= 0 and totals[row, frame, lane] < np.inf:
        best, chosen = np.inf, 0
        for move in range(len(moves)):
            from_row, from_frame = row - moves[move, 0], frame - moves[move, 1]
            if from_row >= 0 and from_frame >= 0:
                total = as_float(totals[from_row, from_frame, lane])
            elif from_row == -1 and (open_start or (from_frame == -1 and frame == 0)):
                total = 0.0
            else:
                continue
            total += moves[move, 2] * local[row, frame, lane]
            total += local[row - 1, frame, lane] if moves[move, 3] else 0.0
            if total < best:
                best, chosen = total, move
        for back in range(1 + moves[chosen, 3]):
            first -= 1
            path[first, 0], path[first, 1] = row - back, frame
        row, frame = row - moves[chosen, 0], frame - moves[chosen, 1]
    return path[first:].copy()


def subsequence_matches(
    template: np.ndarray, features: np.ndarray, distance: str
) -> Iterator[tuple[int, int, float]]:
    """The first frame, end frame and mean distance of each match that is better than those ending beside it.

    Under Itakura's constraint along the template, every path has one cell for each of its frames. So totals
    compare wherever they start, and a match is from about half to twice as long as the template.
    """
    moves = DtwOptions("itakura").moves
    local = np.ascontiguousarray(pairwise(distance, features, template).T).reshape(len(template), -1, 1)
    totals = accumulate(local, moves, True)
    ends = np.pad(totals[-1, :, 0], 1, constant_values=np.inf)
    for last in np.flatnonzero((ends[1:-1] < ends[:-2]) & (ends[1:-1] <= ends[2:])).tolist():
        first = trace(local, totals, last, 0, moves, True)[0, 1]
        yield int(first), last + 1, float(totals[-1, last, 0]) / len(template)
