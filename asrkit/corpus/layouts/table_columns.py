"""Which columns of a table hold the file, the transcript, the speaker and the times."""

import logging
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from asrkit.corpus.audio_files import AudioFinder, is_audio_name
from asrkit.corpus.layouts.table_headings import (
    HEADINGS,
    VAGUE_TEXT_HEADINGS,
    cell_at,
    column_of,
    filled_width,
    heading_key,
    is_other_heading,
)
from asrkit.corpus.layouts.table_times import parse_time, time_columns
from asrkit.corpus.transcript_files import TRANSCRIPT_SUFFIXES
from asrkit.errors import FileError, short_list
from asrkit.io.delimited import Row

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 200
_NAME_IT = "name it with --text-column"
_CODE = re.compile(r"(?=.*\d)[\x21-\x7e]+")  # a number or an id
_FILE_NAME = re.compile(
    r"\S+\.(?:json|xml|csv|tsv|docx?|pdf|rtf|trs|eaf|cha|stm|ctm|wrd|phn|npy|pt|wav|flac|mp3)", re.IGNORECASE
)


class Layout(NamedTuple):
    rows: list[Row]
    columns: dict[str, int]
    width: int
    header: list[str]  # empty if there is none

    def name(self, column: int) -> str:
        return f"`{heading}`" if (heading := cell_at(self.header, column)) else f"column {column + 1}"

    def sample(self, column: int) -> list[str]:
        return list(filter(None, column_of(self.rows[:_SAMPLE_ROWS], column)))


def by_header(rows: list[Row], user_columns: dict[str, str]) -> Layout | None:
    for index, (_, cells) in enumerate(rows[:_SAMPLE_ROWS]):
        keys = [heading_key(cell) for cell in cells]
        named = {}
        for role in HEADINGS | user_columns:
            candidates = [heading_key(user_columns[role])] if role in user_columns else HEADINGS[role].split()
            if (
                heading := next((key for key in candidates if key in keys), None)
            ) and not heading.isdecimal():
                named[role] = keys.index(heading)
        columns = named | _numbered(user_columns)
        if named and {"file", "text", *user_columns} <= set(columns) and not any(map(is_audio_name, cells)):
            return Layout(
                [row for row in rows[index + 1 :] if row.cells != cells], columns, filled_width(cells), cells
            )
    return None


def headed_text_column(layout: Layout, path: Path) -> int:
    """Of the columns headed like a transcript, the preferred one that holds words."""
    keys = list(map(heading_key, layout.header))
    headed = [
        index for heading in HEADINGS["text"].split() for index, key in enumerate(keys) if key == heading
    ]
    with_words = [column for column in headed if not all(map(_CODE.fullmatch, layout.sample(column)))]
    column = (with_words or headed)[0]
    is_vague = keys[column] in VAGUE_TEXT_HEADINGS
    if (is_vague or not with_words) and not _has_phrases(layout.sample(column)):
        taken = {*layout.columns.values(), column}
        rivals = [c for c in range(layout.width) if c not in taken and _has_phrases(layout.sample(c))]
        if rival := next((layout.name(c) for c in rivals if not is_other_heading(keys[c])), None):
            raise FileError(path, f"the transcript could be {layout.name(column)} or {rival}; {_NAME_IT}")
    cells = layout.sample(column)
    if cells and all(_FILE_NAME.fullmatch(cell) and not is_transcript_name(cell) for cell in cells):
        raise FileError(path, f"{layout.name(column)} names files, not words ({cells[0]}); {_NAME_IT}")
    if is_vague or len(headed) > 1:
        _announce_text(layout, column, path)
    return column


def _has_phrases(cells: list[str]) -> bool:
    return any(re.search(r"[^\W\d]\S* +\S|[\u0e00-\u0e7f\u3040-\u9fff]{4}", cell) for cell in cells)


def _announce_text(layout: Layout, column: int, path: Path) -> None:
    """Say which column was chosen. Single words may as well be classes or names, so they get a warning."""
    cells = layout.sample(column)
    log.log(
        logging.INFO if _has_phrases(cells) or all(map(is_transcript_name, cells)) else logging.WARNING,
        "%s: %s is taken as the transcript (%s); --text-column names another",
        path,
        layout.name(column),
        short_list(dict.fromkeys(cell[:40] for cell in cells[:2])),
    )


def add_time_columns(layout: Layout, path: Path) -> None:
    """Add the start, and the end or else the duration, to those that the user named."""
    columns = layout.columns
    for role, column in time_columns(list(map(heading_key, layout.header))).items():
        # `from` and `to` may as well be people or languages.
        if column not in columns.values() and any(cell[-1].isdecimal() for cell in layout.sample(column)):
            columns.setdefault(role, column)
    duration = columns.get("duration")
    if "end" in columns or "start" not in columns:
        columns.pop("duration", None)
    if ("start" in columns) != ("end" in columns or "duration" in columns):
        found, absent = ("start", "end") if "start" in columns else ("end", "start")
        cause = f"has {layout.name(columns[found])} but no {absent}"
        raise FileError(
            path, f"{cause}; name it with --{absent}-column, or use whole recordings with --no-times"
        )
    others = [column for column in range(layout.width) if column not in (*columns.values(), duration)]
    if "start" in columns or not (span := _unnamed_times(layout, others)):
        return
    names = " and ".join(map(layout.name, span))
    if layout.header:
        log.warning(
            "%s: %s are not used; if they are times, give --start-column and --end-column", path, names
        )
    else:
        log.warning("%s: %s are taken as start and end; --no-times uses whole recordings", path, names)
        columns["start"], columns["end"] = span


def _unnamed_times(layout: Layout, candidates: list[int]) -> tuple[int, int] | None:
    """Two neighbouring columns of numbers, the second greater than the first."""
    rows = layout.rows[:_SAMPLE_ROWS]
    for pair in pairwise(
        c for c in candidates if not is_other_heading(heading_key(cell_at(layout.header, c)))
    ):
        spans = [[parse_time(cell_at(cells, column)) for column in pair] for _, cells in rows]
        rising = sum(start is not None and end is not None and start < end for start, end in spans)
        if pair[1] == pair[0] + 1 and rising > 0.8 * len(rows):
            return pair
    return None


def by_content(rows: list[Row], user_columns: dict[str, str], finder: AudioFinder, path: Path) -> Layout:
    """Infer the columns of a table that has no header, or a header with unknown headings."""
    sample = rows[:_SAMPLE_ROWS]
    widest = max((len(cells) for _, cells in sample), default=0)

    def recordings_in(column: int) -> int:
        return sum(is_audio_name(cell) + finder.has(cell) for cell in column_of(sample, column))

    columns = _numbered(user_columns)
    file = columns.setdefault("file", max(range(widest), key=recordings_in, default=0))
    start = _first_record(sample, file, finder)
    preamble, rows, sample = rows[:start], rows[start:], sample[start:]
    header = preamble[-1].cells if preamble and filled_width(preamble[-1].cells) > 1 else []
    keys = [heading_key(cell) for cell in header]
    for role, name in user_columns.items():
        if not name.isdecimal():
            if heading_key(name) not in keys:
                hint = f"its header is: {', '.join(header)}" if header else "give its number, counted from 1"
                raise FileError(path, f"has no column `{name}`; {hint}")
            columns[role] = keys.index(heading_key(name))
    for index, key in enumerate(keys):
        if key in HEADINGS["speaker"].split() and index not in columns.values():
            columns.setdefault("speaker", index)
    if preamble:
        log.info("%s: the table is taken to start on line %d", path, rows[0].line)

    # Separators in a transcript only add cells, so the narrowest full row shows the true width.
    widths = [filled_width(cells) for _, cells in sample if filled_width(cells) > 1]
    width = max([min(widths, default=2), *(c + 1 for c in columns.values() if c < widest)])
    layout = Layout(rows, columns, width, header)
    if "text" not in columns:
        others = [c for c in range(width) if c not in columns.values() and layout.sample(c)]
        times = _unnamed_times(layout, others) or time_columns(keys).values()
        text = _text_column(sample, [column for column in others if column not in times])
        if text is None or not _may_be_text(cell_at(keys, text), layout.sample(text)):
            raise FileError(path, f"cannot tell which column holds the transcript, if any does; {_NAME_IT}")
        columns["text"] = text
        _announce_text(layout, text, path)
    return layout._replace(width=widest) if columns["text"] < width - 1 else layout


def _may_be_text(key: str, cells: list[str]) -> bool:
    """Whole numbers may be spoken digits, but columns of decimals or of recordings are not transcripts."""
    if all(map(is_transcript_name, cells)):
        return True
    measures = all(parse_time(cell) is not None for cell in cells) and not all(map(str.isdecimal, cells))
    return not (is_other_heading(key) or measures or all(map(_FILE_NAME.fullmatch, cells)))


def is_transcript_name(cell: str) -> bool:
    return cell.lower().endswith(TRANSCRIPT_SUFFIXES)


def _first_record(rows: list[Row], file: int, finder: AudioFinder) -> int:
    """Where the title and header end: at the first row whose file exists or is named like the others."""
    names = column_of(rows, file)
    existing = [name for name in names if finder.has(name)]
    no_extensions = not any(map(is_audio_name, existing))
    for index, (name, row) in enumerate(zip(names, rows, strict=True)):
        numbered = no_extensions and filled_width(row.cells) > 1 and re.fullmatch(r"\S*\d\S*", name)
        if name in existing or is_audio_name(name) or numbered:
            return index
    return 0


def _text_column(rows: list[Row], candidates: list[int]) -> int | None:
    if len(candidates) == 2:
        # LJSpeech has each sentence as printed and then, mostly the same, as read aloud.
        pairs = zip(*(column_of(rows, column) for column in candidates), strict=True)
        if 2 * sum(not set(a.split()).isdisjoint(b.split()) for a, b in pairs) >= len(rows):
            return candidates[1]
    if len(candidates) > 1:
        # A cell that opens with a space is the rest of a sentence that was cut at its comma.
        if any(cell.startswith(" ") for _, cells in rows for cell in cells[candidates[1] :]):
            return None
        candidates = [c for c in candidates if any(" " in cell for cell in column_of(rows, c))]
    return candidates[0] if len(candidates) == 1 else None


def _numbered(user_columns: dict[str, str]) -> dict[str, int]:
    return {role: int(name) - 1 for role, name in user_columns.items() if name.isdecimal()}
