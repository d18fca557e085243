"""A DTW path through the distances between the frames of two sequences."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from asrkit.features.distances import pairwise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_CELLS = 1500  # along each side; longer sequences are subsampled


def draw_warping(
    figure: "Figure", names: Sequence[str], sequences: Sequence[np.ndarray], path: np.ndarray, distance: str
) -> None:
    """The first of two (frames, D) sequences is on the x axis. `path` is (cells, 2) indices of their frames."""
    first, second = (frames[:: len(frames) // _MAX_CELLS + 1] for frames in sequences)
    x_extent, y_extent = ((-0.5, len(frames) - 0.5) for frames in sequences)
    figure.set_size_inches(8.5, 7.5)
    (left, grid), (corner, below) = figure.subplots(
        2, 2, sharex="col", sharey="row", width_ratios=[1, 6], height_ratios=[6, 1]
    )
    corner.set_axis_off()
    local_distances = pairwise(distance, first, second).T
    image = grid.imshow(
        local_distances, cmap="viridis", origin="lower", aspect="auto", extent=(*x_extent, *y_extent)
    )
    grid.plot(*path.T, color="white", linewidth=2, marker="o" if len(path) == 1 else "")
    figure.colorbar(image, ax=grid, label=f"{distance} distance between frames")
    image_style = {"cmap": "RdBu_r", "vmin": -3, "vmax": 3, "origin": "lower", "aspect": "auto"}
    below.imshow(_standardized(first).T, extent=(*x_extent, 0, 1), **image_style)
    below.set(xlabel=f"frames of {names[0]}", yticks=[])
    left.imshow(_standardized(second), extent=(0, 1, *y_extent), **image_style)
    left.set(ylabel=f"frames of {names[1]}", xticks=[])


def _standardized(frames: np.ndarray) -> np.ndarray:
    centred = frames - frames.mean(axis=0, dtype=np.float64)
    return centred / np.maximum(centred.std(axis=0), 1e-30)
