"""The progress of training, stage by stage."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asrkit.errors import FileError
from asrkit.io.text import read_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Table = dict[str, np.ndarray]  # columns by name; the first counts iterations, steps or epochs

_TABLE, _HELD_OUT = "progress.tsv", "held_out_"
_COLUMNS = 4
_WILD = 10  # times the range of all later values
_TITLES = {
    "log_likelihood": "log-likelihood a frame",
    "gaussians": "Gaussians",
    "cross_entropy": "cross-entropy a frame",
    "mmi": "MMI loss a frame",
}


def read_progress(path: Path) -> dict[str, Table]:
    """The tables by stage, in order, of a model, its `training` folder or one stage; or the one table named."""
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
    if not _measures(table):
        raise FileError(path, "holds no figures: expected a line of names, then rows of numbers")
    return table


def _measures(table: Table) -> list[str]:
    """What the table measures, in training or on held-out data. NaN stands where nothing was measured."""
    measured = (name for name in list(table)[1:] if np.isfinite(table[name]).any())
    return list(dict.fromkeys(name.removeprefix(_HELD_OUT) for name in measured))


def draw_curves(figure: "Figure", stages: Mapping[str, Table]) -> None:
    """A panel for each measure of each stage."""
    panels = [(stage, measure) for stage, table in stages.items() for measure in _measures(table)]
    columns = min(len(panels), _COLUMNS if len(panels) > 6 else 2)
    rows = -(-len(panels) // columns)
    figure.set_size_inches(max(3.6 * columns, 8), max(2.4 * rows, 3.6) + 0.3)
    for number, (stage, measure) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw_measure(axes, stages[stage], measure)
        axes.set_title(f"{stage}: {_TITLES.get(measure, measure.replace('_', ' '))}")


def _draw_measure(axes: "Axes", table: Table, measure: str) -> None:
    clock = next(iter(table))
    for name, label, colour in (measure, "training", "C0"), (_HELD_OUT + measure, "held out", "C1"):
        if name in table and (known := np.isfinite(table[name])).any():
            axes.plot(table[clock][known], table[name][known], ".-", color=colour, label=label)
            if name != measure:
                axes.legend()
    _leave_out_wild_start(axes)
    axes.set_xlabel(clock)
    axes.locator_params("x", integer=True, min_n_ticks=1, nbins=6)
    axes.grid(alpha=0.3)


def _leave_out_wild_start(axes: "Axes") -> None:
    """A model's fit before its first update can be so poor that the rest of the curve would look flat."""
    curves = [np.asarray(line.get_ydata()) for line in axes.lines]
    first, later = curves[0][0], np.concatenate([curve[1:] for curve in curves])
    if len(curves[0]) > 3 and 0 < _WILD * (spread := np.ptp(later)) < abs(first - later.mean()):
        axes.set_ylim(later.min() - spread / 5, later.max() + spread / 5)
        axes.text(0.97, 0.04, f"starts at {first:.4g}", transform=axes.transAxes, ha="right", color="0.4")
