"""A table of files and transcripts, such as Common Voice's `validated.tsv` or LJSpeech's `metadata.csv`."""

import functools
import logging
import os
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from asrkit.corpus.audio_files import AudioFinder
from asrkit.corpus.ids import as_id, file_id
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.layouts.table_columns import is_transcript_name
from asrkit.corpus.layouts.table_rows import TableOptions, TableRow, read_records
from asrkit.corpus.layouts.table_times import parse_span
from asrkit.corpus.transcript_files import read_transcript
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.io.paths import text_as_name

log = logging.getLogger(__name__)

_TABLE_SUFFIXES = (".csv", ".tsv", ".psv")
_PART_NAMES = ("train", "dev", "valid", "validation", "test")
_OVERRUN_SECONDS = 0.5  # by which a segment may pass the end of its recording, as in Kaldi


class _Span(NamedTuple):
    """Seconds of a recording. An `end` of None is the recording's."""

    file: Path
    start: float
    end: float | None

    @property
    def is_segment(self) -> bool:
        return (self.start, self.end) != (0, None)

    @property
    def id_suffix(self) -> str:
        times = (time for time in (self.start, self.end) if time is not None and self.is_segment)
        return "".join(f"-{round(1000 * time):08}" for time in times)

    def fits(self, seconds: float) -> bool:
        return self.start < seconds and (self.end or 0) <= seconds + _OVERRUN_SECONDS


def read(source: Path, report: Report, options: TableOptions | None = None) -> Parts:
    """`source` is the table or its folder. Files are looked for in its folder, or in `options.audio`."""
    options = options or TableOptions()
    audio = options.audio
    if audio is not None and not audio.is_dir():
        raise FileError(audio, "no such folder")
    tables = _find_tables(source) if source.is_dir() else {"": source}
    finder = AudioFinder(audio or (source if source.is_dir() else source.parent))
    return {part: _utterances(table, options, finder, report) for part, table in tables.items()}


def _find_tables(folder: Path) -> dict[str, Path]:
    files = [file for file in sorted(folder.iterdir()) if file.is_file() and not file.name.startswith(".")]
    tables = [file for file in files if file.suffix.lower() in _TABLE_SUFFIXES]
    by_name = {table.stem.lower(): table for table in tables}
    if len(tables) == 1:
        return {"": tables[0]}
    if len(by_name) == len(tables):
        if "train" in by_name and len(parts := {n: by_name[n] for n in _PART_NAMES if n in by_name}) > 1:
            return parts
        if main_table := by_name.get("metadata") or by_name.get("validated"):
            return {"": main_table}
    contents = (
        f"several tables ({short_list(table.name for table in tables)})" if tables else "no .csv or .tsv"
    )
    raise FileError(folder, f"holds {contents}; name the table itself")


def _utterances(table: Path, options: TableOptions, finder: AudioFinder, report: Report) -> list[Utterance]:
    records, errors, units = read_records(table, options, finder)
    if not records and not errors:
        raise FileError(table, "has no rows below its header")
    info = functools.cache(lambda file: Utterance(file.stem, file, file.stem).info())
    by_span: dict[_Span, TableRow] = {}
    found = overruns = 0
    for record in records:
        try:
            file = Path(os.path.abspath(finder.find(record.file)))
            found += 1
            span = _Span(file, *parse_span(record.times, units, functools.partial(info, file)))
            if span.is_segment and not span.fits(info(file).seconds):
                overruns += 1
                times = " to ".join(record.times.values())
                raise AsrkitError(
                    f"{times} is past the end of {record.file}, which lasts {info(file).seconds:.2f} s"
                )
            if is_transcript_name(record.text):
                record = record._replace(
                    text=_transcript(record.text, [table.parent, finder.folder, file.parent])
                )
        except AsrkitError as error:
            errors.append(FileError(table, str(error), record.line))
            continue
        first = by_span.setdefault(span, record)
        if not record.text:
            log.warning("%s:%d: %s has an empty transcript", table, record.line, record.file)
        if (first.text, first.speaker) != (record.text, record.speaker):
            cause = f"{record.file} is also on line {first.line}, with another transcript or speaker"
            remedy = "" if units else "; if they are segments, give --start-column and --end-column"
            raise FileError(table, cause + remedy, record.line)
    example = f" (line {errors[-1].line}: {errors[-1].cause})" if errors else ""
    if not found:
        raise FileError(table, f"none of its recordings was found{example}; --audio names their folder")
    if 2 * overruns > found:
        remedy = "give their --time-unit, or --no-times if the recordings are already cut"
        raise FileError(table, f"its times do not fit the recordings{example}; {remedy}")
    if not by_span:
        raise FileError(table, f"none of its rows can be used{example}")
    for row_error in sorted(errors, key=lambda row_error: row_error.line or 0):
        report(row_error)
    root = os.path.commonpath([span.file.parent for span in by_span])
    speakers = _speaker_ids((record.speaker for record in by_span.values()), table)
    utterances = []
    for span, record in by_span.items():
        name, speaker = file_id(span.file.relative_to(root)), speakers.get(record.speaker)
        utterances.append(
            Utterance(
                name + span.id_suffix,
                span.file,
                name,
                span.start,
                span.end,
                speaker=speaker,
                text=record.text,
            )
        )
    return utterances


def _transcript(name: str, folders: Sequence[Path]) -> str:
    """The text of the file that a cell names, from the first folder that has it."""
    relative = text_as_name(name).replace("\\", "/")
    if file := next(filter(os.path.isfile, (folder / relative for folder in folders)), None):
        return read_transcript(file)
    raise AsrkitError(f"there is no transcript {name} in {folders[0]}")


def _speaker_ids(names: Iterable[str], table: Path) -> dict[str, str]:
    """An id for each name. Similar names stay distinct with a warning, since some corpora intend that."""
    ids = {name: as_id(unicodedata.normalize("NFC", name)).replace("/", "_") for name in names if name}
    by_folded_name: dict[str, str] = {}
    for speaker in sorted(set(ids.values())):
        first = by_folded_name.setdefault(
            unicodedata.normalize("NFKC", speaker).casefold().strip("._"), speaker
        )
        if first != speaker:
            log.warning("%s: %s and %s are taken as two speakers", table, first, speaker)
    return ids
