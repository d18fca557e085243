"""Dynamic time warping: the lowest-cost monotonic path through the distances between two sequences' frames.

One sequence is matched against many at once. Their frames are interleaved in SIMD lanes, so that the
recursion, which is serial along any one of them, runs on several with each vector instruction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asrkit.features.distances import pairwise
from asrkit.kernel import as_float, kernel, vector_kernel
from asrkit.ragged import split_rows

# A pack has a whole number of unrolled vector steps as lanes, or fewer where its sequences are long.
_LANES, _PACK_FRAMES = 32, 8192
_BATCH_FRAMES = 512


class LocalStep(NamedTuple):
    """A step of `down` input frames and `across` template frames, to a cell that counts `weight` times.

    With `held`, the previous input frame is matched with the same template frame on the way.
    """

    down: int
    across: int
    weight: int = 1
    held: int = 0


CONSTRAINTS = {
    # Sakoe and Chiba (1978): every frame of both sequences counts once, so no path is favoured.
    "symmetric": (LocalStep(1, 1, 2), LocalStep(1, 0), LocalStep(0, 1)),
    "unweighted": (LocalStep(1, 1), LocalStep(1, 0), LocalStep(0, 1)),
    # Itakura (1975): 0, 1 or 2 template frames for each input frame, but never 0 twice in a row. His recursion
    # forbids a second 0 only after the best way into a cell, and can miss the best path. Steps of two frames
    # cannot.
    "itakura": (LocalStep(1, 1), LocalStep(1, 2), LocalStep(2, 1, held=1), LocalStep(2, 2, held=1)),
}


@dataclass(frozen=True)
class DtwOptions:
    """Paths stay within `band` frames of the diagonals through their first and last cells."""

    constraint: str = "symmetric"
    distance: str = "cosine"
    band: int | None = None

    @cached_property
    def steps(self) -> np.ndarray:
        return np.array(CONSTRAINTS[self.constraint])

    def span(self, frames: np.ndarray, template_frames: np.ndarray) -> np.ndarray:
        """The normaliser that turns a path's total into a distance per frame."""
        return frames if self.constraint == "itakura" else frames + template_frames


class TemplateBank:
    """Sequences of (frames, D) with at least one frame, packed for matching."""

    def __init__(self, sequences: Sequence[np.ndarray]) -> None:
        self.lengths = np.array([len(sequence) for sequence in sequences])
        order = np.argsort(-self.lengths, kind="stable")
        self.packs = []
        while len(order):
            members, order = np.split(order, [np.clip(_PACK_FRAMES // self.lengths[order[0]], 1, _LANES)])
            self.packs.append(_Pack(members, [sequences[member] for member in members]))

    def distances(self, inputs: Sequence[np.ndarray], dtw_options: DtwOptions) -> np.ndarray:
        """The (inputs, sequences) DTW distances per frame; inf where the constraints allow no path."""
        distances = np.empty((len(inputs), len(self.lengths)))
        for pack in self.packs:
            distances[:, pack.members] = pack.distances(inputs, dtw_options)
        return distances

    def paths(self, features: np.ndarray, dtw_options: DtwOptions) -> list[np.ndarray]:
        """For each sequence, the (cells, 2) path of input and template frames. It is empty if no path fits."""
        paths = {}
        for pack in self.packs:
            local, totals = next(pack.tables([features], dtw_options))
            for lane, member in enumerate(pack.members):
                paths[member] = trace(local, totals, self.lengths[member] - 1, lane, dtw_options.steps, False)
        return [paths[member] for member in range(len(paths))]


def all_pairs(sequences: Sequence[np.ndarray], dtw_options: DtwOptions) -> np.ndarray:
    """`TemplateBank(sequences).distances(sequences)`, with about half the work where the distance is symmetric."""
    bank = TemplateBank(sequences)
    if "itakura" in (dtw_options.constraint, dtw_options.distance):
        return bank.distances(sequences, dtw_options)
    distances = np.empty((len(sequences), len(sequences)))
    for number, pack in enumerate(bank.packs):
        others = np.concatenate([earlier.members for earlier in bank.packs[: number + 1]])
        block = pack.distances([sequences[other] for other in others], dtw_options)
        distances[np.ix_(others, pack.members)], distances[np.ix_(pack.members, others)] = block, block.T
    return distances


class _Pack:
    """Sequences of similar length, one in each lane, padded to the longest."""

    def __init__(self, members: np.ndarray, sequences: Sequence[np.ndarray]) -> None:
        self.members = members
        self._lengths = lengths = np.array([len(sequence) for sequence in sequences])
        rows = np.cumsum(lengths) - lengths + np.minimum(np.arange(lengths.max())[:, None], lengths - 1)
        self._frames = np.concatenate(sequences)[rows.ravel()]

    def distances(self, inputs: Sequence[np.ndarray], dtw_options: DtwOptions) -> np.ndarray:
        last_cells = (self._lengths - 1) * len(self.members) + np.arange(len(self.members))
        totals = np.array([table[-1].take(last_cells) for _, table in self.tables(inputs, dtw_options)])
        return totals / dtw_options.span(np.array([[len(features)] for features in inputs]), self._lengths)

    def tables(
        self, inputs: Sequence[np.ndarray], dtw_options: DtwOptions
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each input, the local and the accumulated distances, both (input frames, template frames, lanes)."""
        for flat in self._frame_distances(inputs, dtw_options.distance):
            local = flat.reshape(len(flat), -1, len(self.members))
            if dtw_options.band is not None:
                local[self._outside_band(len(local), dtw_options.band)] = np.inf
            yield local, accumulate(local, dtw_options.steps, False)

    def _frame_distances(self, inputs: Sequence[np.ndarray], distance: str) -> Iterator[np.ndarray]:
        if distance == "euclidean":
            yield from (
                _euclidean(np.ascontiguousarray(features, np.float32), self._columns) for features in inputs
            )
            return
        count = max(1, _BATCH_FRAMES // max(map(len, inputs)))
        for first in range(0, len(inputs), count):
            batch = inputs[first : first + count]
            yield from split_rows(
                pairwise(distance, np.concatenate(batch), self._frames), list(map(len, batch))
            )

    @cached_property
    def _columns(self) -> np.ndarray:
        return np.ascontiguousarray(self._frames.T, np.float32)

    def _outside_band(self, frames: int, band: int) -> np.ndarray:
        offset = (np.arange(self._lengths.max()) - np.arange(frames)[:, None])[:, :, None]
        final_offset, band = self._lengths - frames, min(band, offset.size)
        return (offset < np.minimum(final_offset, 0) - band) | (offset > np.maximum(final_offset, 0) + band)


@vector_kernel
def _euclidean(frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`pairwise` from differences. A matrix product is slower for cepstra, and is not 0 for equal frames."""
    distances, last = np.zeros((len(frames), columns.shape[1]), np.float32), len(columns) - 1
    for row in range(len(frames)):
        frame, sums = frames[row], distances[row]
        # Each pass takes four dimensions, since storing the sums takes as long as the arithmetic.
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
def accumulate(local: np.ndarray, steps: np.ndarray, open_start: bool) -> np.ndarray:
    """The accumulated distance of each cell, from the (input frames, template frames, lanes) local distances.

    Paths start in the first cell or, with `open_start`, anywhere in the first row. A step along the row must
    be the last of `steps`.
    """
    rows, frames, lanes = local.shape
    totals, left = np.full(local.shape, np.inf, np.float32), np.empty(lanes, np.float32)
    costs, table = local.reshape(rows, frames * lanes), totals.reshape(rows, frames * lanes)
    for row in range(rows):
        for step in range(len(steps)):
            down, across, step_weight, held = steps[step]
            shift, weight = across * lanes, np.float32(step_weight)
            if row + 1 == down and (open_start or across == 1):
                for cell in range(frames * lanes if open_start else lanes):
                    start_cost = weight * costs[row, cell] + (costs[row - 1, cell] if held else 0)
                    table[row, cell] = np.fmin(start_cost, table[row, cell])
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
                source, target = table[row - down], table[row, shift:]
                current, above = costs[row, shift:], costs[row - 1, shift:]
                for cell in range(len(target)):
                    total = source[cell] + weight * current[cell]
                    target[cell] = np.fmin(total + above[cell] if held else total, target[cell])
    return totals


@kernel
def trace(
    local: np.ndarray, totals: np.ndarray, frame: int, lane: int, steps: np.ndarray, open_start: bool
) -> np.ndarray:
    """Trace the (cells, 2) best path back from that frame and lane in the last row of `accumulate`."""
    row = len(local) - 1
    path = np.empty((len(local) + frame, 2), np.int64)
    first = len(path)
    while row >= 0 and totals[row, frame, lane] < np.inf:
        best, best_step = np.inf, 0
        for step in range(len(steps)):
            from_row, from_frame = row - steps[step, 0], frame - steps[step, 1]
            if from_row >= 0 and from_frame >= 0:
                total = as_float(totals[from_row, from_frame, lane])
            elif from_row == -1 and (open_start or (from_frame == -1 and frame == 0)):
                total = 0.0
            else:
                continue
            total += steps[step, 2] * local[row, frame, lane]
            total += local[row - 1, frame, lane] if steps[step, 3] else 0.0
            if total < best:
                best, best_step = total, step
        for back in range(1 + steps[best_step, 3]):
            first -= 1
            path[first, 0], path[first, 1] = row - back, frame
        row, frame = row - steps[best_step, 0], frame - steps[best_step, 1]
    return path[first:].copy()


def subsequence_matches(
    template: np.ndarray, features: np.ndarray, distance: str
) -> Iterator[tuple[int, int, float]]:
    """Subsequence DTW: the first frame, end frame and mean distance of each local minimum of the last row.

    Under Itakura's constraint along the template, every path has one cell for each template frame. So totals
    are comparable wherever they start, and a match is from about half to twice as long as the template.
    """
    steps = DtwOptions("itakura").steps
    local = np.ascontiguousarray(pairwise(distance, features, template).T).reshape(len(template), -1, 1)
    totals = accumulate(local, steps, True)
    ends = np.pad(totals[-1, :, 0], 1, constant_values=np.inf)
    for last in np.flatnonzero((ends[1:-1] < ends[:-2]) & (ends[1:-1] <= ends[2:])).tolist():
        first = trace(local, totals, last, 0, steps, True)[0, 1]
        yield int(first), last + 1, float(totals[-1, last, 0]) / len(template)
