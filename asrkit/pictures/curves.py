"""Training curves, stage by stage."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.errors import FileError
from asrkit.io.text import read_lines
from asrkit.pictures.labels import title_inches

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Table = dict[str, np.ndarray]  # columns by name; the first counts iterations, steps or epochs

_TABLE, _HELD_OUT = "progress.tsv", "held_out_"
_COLUMNS = 4
_OUTLIER_FACTOR = 10  # times the range of all later values
_TITLES = {
    "log_likelihood": "log-likelihood a frame",
    "gaussians": "Gaussians",
    "cross_entropy": "cross-entropy a frame",
    "mmi": "MMI loss a frame",
}


def read_progress(path: Path) -> dict[str, Table]:
    """Each stage's table, in order. `path` is a model, its `training` folder, one stage or one table."""
    files = [path]
    if path.is_dir():
        files = [file for folders in ("", "*/", "training/*/") for file in path.glob(folders + _TABLE)]
    if not files:
        cause = f"has no {_TABLE}: `asrkit train` writes one for each stage, in MODEL/training"
        raise FileError(path, cause)
    files.sort(key=lambda file: (len(file.parent.name.partition("-")[0]), file))  # 9-... before 10-...
    return {file.absolute().parent.name: _read_table(file) for file in files}


def _read_table(path: Path) -> Table:
    lines = [(number, line.split()) for number, line in read_lines(path)]
    names, rows = lines[0][1] if lines else [], []
    for number, cells in lines[1:]:
        try:
            rows.append([float(cell) for _, cell in zip(names, cells, strict=True)])
        except ValueError:
            raise FileError(path, f"expected a number under each of the {len(names)} names", number) from None
    values = np.array(rows).reshape(len(rows), len(names))
    table = dict(zip(names, np.where(np.abs(values) < 1e30, values, math.nan).T, strict=True))
    if not _metrics(table):
        raise FileError(path, "holds no figures: expected a line of names, then rows of numbers")
    return table


def _metrics(table: Table) -> list[str]:
    """The metrics that have a value, in training or on held-out data. NaN marks a missing value."""
    measured = (name for name in list(table)[1:] if np.isfinite(table[name]).any())
    return list(dict.fromkeys(name.removeprefix(_HELD_OUT) for name in measured))


def draw_curves(figure: "Figure", stages: Mapping[str, Table]) -> None:
    """Draw a panel for each metric of each stage."""
    panels = [(stage, metric) for stage, table in stages.items() for metric in _metrics(table)]
    columns = min(len(panels), _COLUMNS if len(panels) > 6 else 2)
    rows = -(-len(panels) // columns)
    titles = [f"{stage}: {_TITLES.get(metric, metric.replace('_', ' '))}" for stage, metric in panels]
    figure.set_size_inches(max(max(3.6, title_inches(titles)) * columns, 8), max(2.4 * rows, 3.6) + 0.3)
    for number, (stage, metric) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw_metric(axes, stages[stage], metric)
        axes.set_title(titles[number - 1])


def _draw_metric(axes: "Axes", table: Table, metric: str) -> None:
    x_name = next(iter(table))
    for name, label, colour in (metric, "training", "C0"), (_HELD_OUT + metric, "held out", "C1"):
        if name in table and (finite := np.isfinite(table[name])).any():
            axes.plot(table[x_name][finite], table[name][finite], ".-", color=colour, label=label)
            if name != metric:
                axes.legend()
    _clip_initial_outlier(axes)
    axes.set_xlabel(x_name)
    axes.locator_params("x", integer=True, min_n_ticks=1, nbins=6)
    axes.grid(alpha=0.3)


def _clip_initial_outlier(axes: "Axes") -> None:
    """Clip the first value if it is so poor that the rest of the curve would look flat."""
    curves = [np.asarray(line.get_ydata()) for line in axes.lines]
    first, later = curves[0][0], np.concatenate([curve[1:] for curve in curves])
    if len(curves[0]) > 3 and 0 < _OUTLIER_FACTOR * (value_range := np.ptp(later)) < abs(
        first - later.mean()
    ):
        axes.set_ylim(later.min() - value_range / 5, later.max() + value_range / 5)
        axes.text(0.97, 0.04, f"starts at {first:.4g}", transform=axes.transAxes, ha="right", color="0.4")
