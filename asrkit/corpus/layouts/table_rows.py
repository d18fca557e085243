"""A table's rows, with their cells by role."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from asrkit.corpus.audio_files import AudioFinder
from asrkit.corpus.layouts.table_columns import add_time_columns, by_content, by_header, headed_text_column
from asrkit.corpus.layouts.table_headings import (
    cell_at,
    filled_width,
    heading_key,
)
from asrkit.corpus.layouts.table_times import TIME_ROLES, time_heading
from asrkit.errors import FileError
from asrkit.io.delimited import likely_separators, parse_rows
from asrkit.io.text import read_text


@dataclass(frozen=True)
class TableOptions:
    """The user's choices. A column is a heading, a number counted from 1, or None to find it."""

    audio: Path | None = None
    file_column: str | None = None
    text_column: str | None = None
    speaker_column: str | None = None
    start_column: str | None = None
    end_column: str | None = None
    time_unit: str | None = None
    no_times: bool = False

    def columns(self) -> dict[str, str]:
        """The chosen columns by role."""
        roles = ("file", "text", "speaker", "start", "end")
        return {role: name for role in roles if (name := getattr(self, f"{role}_column")) is not None}


class TableRow(NamedTuple):
    line: int
    file: str
    text: str
    speaker: str
    times: dict[str, str]  # the cells of the `TIME_ROLES` that the table has


class Table(NamedTuple):
    """`errors` has one for each row that does not fit the others. `units` are those of the time columns."""

    records: list[TableRow]
    errors: list[FileError]
    units: dict[str, str]


def read_records(path: Path, options: TableOptions, finder: AudioFinder) -> Table:
    """The table's rows below any title and header."""
    content = read_text(path)
    separators = likely_separators(content)
    if not separators:
        raise FileError(path, "not a table: expected a file and a text, parted by a tab, `|`, `;` or `,`")
    user_columns = options.columns()
    for separator in separators:
        if layout := by_header(parse_rows(content, separator), user_columns):
            if "text" not in user_columns:
                layout.columns["text"] = headed_text_column(layout, path)
            break
    else:
        separator = separators[0]
        layout = by_content(parse_rows(content, separator), user_columns, finder, path)
    if not options.no_times:
        add_time_columns(layout, path)
    for role, column in layout.columns.items():
        if not 0 <= column < layout.width:
            raise FileError(path, f"has {layout.width} columns, so the {role} is not in column {column + 1}")

    records, errors = [], []
    for line, cells in layout.rows:
        filled = filled_width(cells)
        if filled > layout.width == layout.columns["text"] + 1:  # the separator, unquoted, in the transcript
            cells = [*cells[: layout.width - 1], separator.join(cells[layout.width - 1 : filled])]
        elif filled > layout.width or len(cells) <= max(layout.columns["file"], layout.columns["text"]):
            errors.append(FileError(path, f"expected {layout.width} columns, not {filled}", line))
            continue
        row = {role: cell_at(cells, column) for role, column in layout.columns.items()}
        times = {role: row[role] for role in TIME_ROLES if role in row}
        records.append(TableRow(line, row["file"], row["text"], row.get("speaker", ""), times))
    units = {}
    for role in layout.columns.keys() & TIME_ROLES:
        _, unit = time_heading(heading_key(cell_at(layout.header, layout.columns[role]))) or (role, None)
        units[role] = options.time_unit or unit or "s"
    return Table(records, errors, units)
