"""Area functions: a row for each section from the glottis to the lips, with its length in cm and its area in cm²."""

from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.formats.number_table import read_number_table

USUAL_LENGTH, SHORTEST, LONGEST = 17.5, 2.0, 100.0
_AREAS = (1e-3, 100.0)
_MOST_SECTIONS = 500


def format_areas(lengths: np.ndarray, areas: np.ndarray) -> str:
    rows = (
        f"{length:.6g}\t{area:.6g}\n" for length, area in zip(lengths, np.clip(areas, *_AREAS), strict=True)
    )
    return "".join(["length\tarea\n", *rows])


def read_areas(path: Path, length: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The (sections,) lengths, scaled to add up to `length` if given, and areas. Areas alone are equally long."""
    table = read_number_table(path)
    if table.width > 2 or len(table.rows) > _MOST_SECTIONS:
        raise FileError(path, f"expected up to {_MOST_SECTIONS} rows, each an area, or a length and an area")
    is_swapped = table.width == 2 and bool(table.header) and table.header[0].startswith("area")
    columns = [table.numbers(column) for column in range(table.width)][:: -1 if is_swapped else 1]
    areas = columns[-1]
    lengths = columns[0] if table.width == 2 else np.full(len(areas), USUAL_LENGTH / len(areas))
    if table.width == 2 and table.header and not table.header[is_swapped].startswith("len"):
        raise FileError(
            path, f"expected the columns `length` and `area`, not `{'` and `'.join(table.header)}`"
        )
    if table.width == 1 and table.header and table.header[0].startswith("len"):
        raise FileError(path, "it has lengths, but no areas")
    for row, own, area in zip(table.rows, lengths, areas, strict=True):
        if own <= 0:
            raise FileError(path, f"a section's length must be above 0 cm, not {own:g}", row.line)
        if not _AREAS[0] <= area <= _AREAS[1]:
            raise FileError(
                path, f"an area must be from {_AREAS[0]:g} to {_AREAS[1]:g} cm², not {area:g}", row.line
            )
    if not SHORTEST <= round(lengths.sum(), 2) <= LONGEST:
        cause = f"the sections add up to {lengths.sum():g} cm, not {SHORTEST:g} to {LONGEST:g}"
        raise FileError(path, f"{cause}; give the length of each in cm, not its position")
    return lengths * (length / lengths.sum() if length else 1), areas
