"""A table of files and transcripts, such as Common Voice's `validated.tsv` or LJSpeech's `metadata.csv`."""

import logging
import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from asrkit.corpus.audio_files import AudioFinder
from asrkit.corpus.ids import as_id, file_id
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.layouts.table_columns import ColumnNames, TableRow, read_records
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list

log = logging.getLogger(__name__)

_TABLE_SUFFIXES = (".csv", ".tsv", ".psv")
_PART_NAMES = ("train", "dev", "valid", "validation", "test")


def read(source: Path, report: Report, names: ColumnNames | None = None, audio: Path | None = None) -> Parts:
    """`source` is the table or its folder. Files are looked for below `audio`, or else the table's folder."""
    if audio is not None and not audio.is_dir():
        raise FileError(audio, "no such folder")
    tables = _find_tables(source) if source.is_dir() else {"": source}
    finder = AudioFinder(audio or (source if source.is_dir() else source.parent))
    return {
        part: _utterances(table, names or ColumnNames(), finder, report) for part, table in tables.items()
    }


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


def _utterances(table: Path, names: ColumnNames, finder: AudioFinder, report: Report) -> list[Utterance]:
    records, errors = read_records(table, names, finder)
    if not records and not errors:
        raise FileError(table, "has no rows below its header")
    by_file: dict[Path, TableRow] = {}
    for record in records:
        try:
            file = Path(os.path.abspath(finder.find(record.file)))
        except AsrkitError as error:
            errors.append(FileError(table, str(error), record.line))
            continue
        first = by_file.setdefault(file, record)
        if not record.text:
            log.warning("%s:%d: %s has an empty transcript", table, record.line, record.file)
        if (first.text, first.speaker) != (record.text, record.speaker):
            cause = f"{record.file} is also on line {first.line}, with another transcript or speaker"
            raise FileError(table, cause, record.line)
    if not by_file:
        example = f" (line {errors[-1].line}: {errors[-1].cause})" if errors else ""
        raise FileError(table, f"none of its recordings was found{example}; --audio names their folder")
    for row_error in sorted(errors, key=lambda row_error: row_error.line or 0):
        report(row_error)
    root = os.path.commonpath([file.parent for file in by_file])
    speakers = _speaker_ids((record.speaker for record in by_file.values()), table)
    utterances = []
    for file, record in by_file.items():
        name = file_id(file.relative_to(root))
        utterances.append(Utterance(name, file, name, speaker=speakers.get(record.speaker), text=record.text))
    return utterances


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
