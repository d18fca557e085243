"""Which columns of a table hold the file, the transcript and the speaker."""

import logging
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from asrkit.corpus.audio_files import AudioFinder, is_audio_name
from asrkit.errors import FileError
from asrkit.io.delimited import Row, likely_separators, parse_rows
from asrkit.io.text import read_text

log = logging.getLogger(__name__)

# The headings of each role in order of preference, normalised as by `_heading_key`.
_HEADINGS = {
    "file": "file path filename filepath wavfilename audiofilepath audiofile audiopath wavpath wavfile audio"
    " wav recording clip id",
    "text": "normalizedtext normalizedtranscription text sentence transcript transcription words word label",
    "speaker": "speaker speakerid speakername clientid spk spkid",
}
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class ColumnNames:
    """The user's choice of columns: each a heading, a number counted from 1, or None to find it."""

    file: str | None = None
    text: str | None = None
    speaker: str | None = None


class TableRow(NamedTuple):
    line: int
    file: str
    text: str
    speaker: str


class _Layout(NamedTuple):
    rows: list[Row]
    columns: dict[str, int]
    width: int


def read_records(
    path: Path, names: ColumnNames, finder: AudioFinder
) -> tuple[list[TableRow], list[FileError]]:
    """The table's rows below any title and header, and an error for each row that does not fit the others."""
    content = read_text(path)
    separators = likely_separators(content)
    if not separators:
        raise FileError(path, "not a table: expected a file and a text, parted by a tab, `|`, `;` or `,`")
    user_columns = {role: name for role, name in asdict(names).items() if name is not None}
    for separator in separators:
        if layout := _by_header(parse_rows(content, separator), user_columns):
            break
    else:
        separator = separators[0]
        layout = _by_content(parse_rows(content, separator), user_columns, finder, path)
    for role, column in layout.columns.items():
        if not 0 <= column < layout.width:
            raise FileError(path, f"has {layout.width} columns, so the {role} is not in column {column + 1}")

    records, errors = [], []
    for line, cells in layout.rows:
        filled = _filled_width(cells)
        if filled > layout.width == layout.columns["text"] + 1:  # the separator, unquoted, in the transcript
            cells = [*cells[: layout.width - 1], separator.join(cells[layout.width - 1 : filled])]
        elif filled > layout.width or len(cells) <= max(layout.columns["file"], layout.columns["text"]):
            errors.append(FileError(path, f"expected {layout.width} columns, not {filled}", line))
            continue
        row = {role: _cell(cells, column) for role, column in layout.columns.items()}
        records.append(TableRow(line, row["file"], row["text"], row.get("speaker", "")))
    return records, errors


def _by_header(rows: list[Row], user_columns: dict[str, str]) -> _Layout | None:
    for index, (_, cells) in enumerate(rows[:_SAMPLE_ROWS]):
        keys = [_heading_key(cell) for cell in cells]
        named = {}
        for role, headings in _HEADINGS.items():
            candidates = [_heading_key(user_columns[role])] if role in user_columns else headings.split()
            if (
                heading := next((key for key in candidates if key in keys), None)
            ) and not heading.isdecimal():
                named[role] = keys.index(heading)
        columns = named | _numbered(user_columns)
        if named and {"file", "text", *user_columns} <= set(columns) and not any(map(is_audio_name, cells)):
            return _Layout(
                [row for row in rows[index + 1 :] if row.cells != cells], columns, _filled_width(cells)
            )
    return None


def _by_content(rows: list[Row], user_columns: dict[str, str], finder: AudioFinder, path: Path) -> _Layout:
    """Infer the columns of a table that has no header, or a header with unknown headings."""
    sample = rows[:_SAMPLE_ROWS]
    widest = max((len(cells) for _, cells in sample), default=0)

    def recordings_in(column: int) -> int:
        return sum(is_audio_name(cell) + finder.has(cell) for cell in _column(sample, column))

    columns = _numbered(user_columns)
    file = columns.setdefault("file", max(range(widest), key=recordings_in, default=0))
    start = _first_record(sample, file, finder)
    preamble, rows, sample = rows[:start], rows[start:], sample[start:]
    header = preamble[-1].cells if preamble and _filled_width(preamble[-1].cells) > 1 else []
    keys = [_heading_key(cell) for cell in header]
    for role, name in user_columns.items():
        if not name.isdecimal():
            if _heading_key(name) not in keys:
                hint = f"its header is: {', '.join(header)}" if header else "give its number, counted from 1"
                raise FileError(path, f"has no column `{name}`; {hint}")
            columns[role] = keys.index(_heading_key(name))
    for index, key in enumerate(keys):
        if key in _HEADINGS["speaker"].split() and index not in columns.values():
            columns.setdefault("speaker", index)
    if preamble:
        log.info("%s: the table is taken to start on line %d", path, rows[0].line)

    # Separators in a transcript only add cells, so the narrowest full row shows the true width.
    widths = [_filled_width(cells) for _, cells in sample if _filled_width(cells) > 1]
    width = max([min(widths, default=2), *(c + 1 for c in columns.values() if c < widest)])
    if "text" not in columns:
        others = [c for c in range(width) if c not in columns.values() and any(_column(sample, c))]
        if (text := _text_column(sample, others)) is None:
            raise FileError(path, "cannot tell which column holds the transcript; name it with --text-column")
        columns["text"] = text
    if columns["text"] < width - 1:
        width = widest
    return _Layout(rows, columns, width)


def _first_record(rows: list[Row], file: int, finder: AudioFinder) -> int:
    """Where the title and header end: at the first row whose file exists or is named like the others."""
    names = _column(rows, file)
    existing = [name for name in names if finder.has(name)]
    no_extensions = not any(map(is_audio_name, existing))
    for index, (name, row) in enumerate(zip(names, rows, strict=True)):
        numbered = no_extensions and _filled_width(row.cells) > 1 and re.fullmatch(r"\S*\d\S*", name)
        if name in existing or is_audio_name(name) or numbered:
            return index
    return 0


def _text_column(rows: list[Row], candidates: list[int]) -> int | None:
    if len(candidates) == 2:
        # LJSpeech has each sentence as printed and then, mostly the same, as read aloud.
        pairs = zip(*(_column(rows, column) for column in candidates), strict=True)
        if 2 * sum(not set(a.split()).isdisjoint(b.split()) for a, b in pairs) >= len(rows):
            return candidates[1]
    if len(candidates) > 1:
        # A cell that opens with a space is the rest of a sentence that was cut at its comma.
        if any(cell.startswith(" ") for _, cells in rows for cell in cells[candidates[1] :]):
            return None
        candidates = [c for c in candidates if any(" " in cell for cell in _column(rows, c))]
    return candidates[0] if len(candidates) == 1 else None


def _numbered(user_columns: dict[str, str]) -> dict[str, int]:
    return {role: int(name) - 1 for role, name in user_columns.items() if name.isdecimal()}


def _heading_key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def _filled_width(cells: list[str]) -> int:
    """The number of cells, less the empty ones that spreadsheets leave at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _cell(cells: list[str], column: int) -> str:
    return cells[column].strip() if 0 <= column < len(cells) else ""


def _column(rows: list[Row], column: int) -> list[str]:
    return [_cell(cells, column) for _, cells in rows]
