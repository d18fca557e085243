"""The start and end of a table's rows within their recordings."""

import math
import re
from collections.abc import Callable, Mapping

from asrkit.errors import AsrkitError
from asrkit.signal.audio import AudioInfo

TIME_ROLES = ("start", "end", "duration")
TIME_UNITS = ("s", "ms", "samples")

_UNIT_ENDINGS = {"s": "s|secs?|seconds?", "ms": "ms|msecs?|millis(?:econds?)?", "samples": "samples?"}
_STEMS = {
    "start": "start|begin|beginning|onset|from|[tx]min",
    "end": "end|stop|finish|to|[tx]max",
    "duration": "duration|dur|length",
}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d?(?:[.,]\d+)?)")
_NUMBER = re.compile(r"-?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?")


def time_heading(key: str) -> tuple[str, str | None] | None:
    """The role and any unit that a heading such as `startms` names. It is in lower case, without punctuation."""
    for role, stems in _STEMS.items():
        for unit, ending in (*_UNIT_ENDINGS.items(), (None, "")):
            if re.fullmatch(
                f"(?:seg|segment|utt|clip|time|t)?(?:{stems})(?:time|timestamp|at)?(?:in)?(?:{ending})", key
            ):
                return role, unit
    return None


def time_columns(keys: list[str]) -> dict[str, int]:
    """The column of each role in a header. `offset` is the end after an onset, and otherwise the start."""
    columns: dict[str, int] = {}
    for index, key in enumerate(keys):
        if heading := time_heading(key):
            columns.setdefault(heading[0], index)
    if "offset" in keys:
        columns.setdefault("end" if "start" in columns else "start", keys.index("offset"))
    return columns


def parse_time(cell: str, per_second: float = 1) -> float | None:
    """Seconds, from a number of units or from [H:]MM:SS.fff. None if the cell is neither."""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3].replace(",", "."))
    return float(cell.replace(",", ".")) / per_second if _NUMBER.fullmatch(cell) else None


def parse_span(
    cells: Mapping[str, str], units: Mapping[str, str], info: Callable[[], AudioInfo]
) -> tuple[float, float | None]:
    """Start and end in seconds, from the cells and units of the `TIME_ROLES`. An end of None is the recording's."""
    times = {}
    for role in TIME_ROLES:
        if (cell := cells.get(role)) and not (role == "end" and parse_time(cell) == -1):
            time = parse_time(
                cell, info().rate if units[role] == "samples" else 1000 if units[role] == "ms" else 1
            )
            if time is None or not 0 <= time < math.inf:
                raise AsrkitError(f"the {role} must be a time such as 62.5 or 1:02.5, not `{cell}`")
            times[role] = time
    start = times.get("start", 0.0)
    end = start + times["duration"] if "duration" in times else times.get("end")
    if end is not None and end <= start:
        raise AsrkitError(f"the end, {end:g} s, is not after the start, {start:g} s")
    return start, end
