"""Kaldi data directories: `wav.scp`, and optionally `text`, `utt2spk` and `segments`."""

import logging
import math
import os
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asrkit.corpus.ids import in_speaker_order, require_unique
from asrkit.corpus.utterance import Command, Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.formats.kaldi_table import TableEntry, format_table, index_entries, read_entries
from asrkit.io.folder_update import updated_folders
from asrkit.io.paths import locate, name_as_text

log = logging.getLogger(__name__)

WRITTEN_TABLE = "text.written"  # the transcripts with the punctuation that `prepare` takes out of `text`
# wav.scp comes last: a folder counts as a data directory once it has one.
TABLES = ("text", WRITTEN_TABLE, "utt2spk", "spk2utt", "segments", "wav.scp")


@dataclass(frozen=True)
class DataDirScan:
    """What could be read of a data directory, and the errors that kept the rest from being read."""

    utterances: list[Utterance]
    recordings: dict[str, Utterance]
    tables: dict[str, dict[str, TableEntry]]
    errors: list[FileError]


def is_data_dir(path: Path) -> bool:
    return (path / "wav.scp").is_file()


def read_data_dir(path: Path, allow_commands: bool = False, *, needs_audio: bool = True) -> list[Utterance]:
    """The utterances, sorted by id. With `needs_audio` False, commands are carried along and never run."""
    scan = scan_data_dir(path, allow_commands, [name for name in TABLES if name != "spk2utt"])
    if scan.errors:
        first, rest = scan.errors[0], len(scan.errors) - 1
        more = f" (and {rest} more: `asrkit data check` lists them)" if rest else ""
        raise FileError(first.path, first.cause + more, first.line)
    if needs_audio and not allow_commands:
        for entry in scan.tables["wav.scp"].values():
            if entry.value.endswith("|"):
                cause = "this is a shell command; if you trust it, add --allow-commands"
                raise FileError(path / "wav.scp", cause, entry.line)
    return scan.utterances


def scan_data_dir(path: Path, allow_commands: bool, names: Sequence[str] = TABLES) -> DataDirScan:
    """Read those of the tables `names` that exist, and collect errors instead of raising them."""
    if not is_data_dir(path):
        raise FileError(path, _why_not_data(path))
    tables: dict[str, dict[str, TableEntry]] = {}
    errors: list[FileError] = []
    for name in names:
        if os.path.lexists(path / name):
            try:
                tables[name], duplicates = index_entries(read_entries(path / name), path / name)
                errors += duplicates
            except FileError as error:
                errors.append(error)
        elif misnamed := _misnamed(path, name):
            log.warning("%s is not read: the table's name must be just `%s`", misnamed, name)

    for name in tables.keys() & {"text", WRITTEN_TABLE, "utt2spk"}:
        tables[name] = _match_key_normalization(
            tables.get("segments") or tables.get("wav.scp", {}), tables[name]
        )

    recordings = {}
    for line, key, value in tables.get("wav.scp", {}).values():
        if value:
            recordings[key] = Utterance(key, _source(value, path, allow_commands), key)
        else:
            errors.append(FileError(path / "wav.scp", f"{key} has no audio file after it", line))
    segments = [] if "segments" in tables else list(recordings.values())
    for entry in tables.get("segments", {}).values():
        try:
            segments.append(_segment(entry, recordings))
        except AsrkitError as error:
            errors.append(FileError(path / "segments", f"{entry.key}: {error}", entry.line))

    speakers = {}
    for line, key, value in tables.get("utt2spk", {}).values():
        if len(value.split()) != 1:
            errors.append(FileError(path / "utt2spk", f"{key} must be followed by one speaker", line))
        elif _nfc(value) != _nfc(key):  # Kaldi's way to say that the speaker is unknown
            speakers[key] = _nfc(value)
    texts, written = (
        {key: entry.value for key, entry in tables.get(name, {}).items()} for name in ("text", WRITTEN_TABLE)
    )
    utterances = [
        replace(u, speaker=speakers.get(u.id), text=texts.get(u.id), written=written.get(u.id))
        for u in segments
    ]
    if not utterances and not errors:
        errors.append(FileError(path / ("segments" if "segments" in tables else "wav.scp"), "is empty"))
    return DataDirScan(sorted(utterances, key=lambda u: u.id), recordings, tables, errors)


def write_data_dir(path: Path, utterances: Iterable[Utterance], force: bool = False) -> None:
    """Write whole or not at all. Tables that are there and differ are replaced only with `force`."""
    write_data_dirs([(path, list(utterances))], force)


def write_data_dirs(parts: Sequence[tuple[Path, Sequence[Utterance]]], force: bool = False) -> None:
    """Write several data directories, or none if one of them is refused."""
    with updated_folders([path for path, _ in parts], TABLES, force) as drafts:
        for draft, (path, utterances) in zip(drafts, parts, strict=True):
            write_tables(draft, utterances, path)


def write_tables(draft: Path, utterances: Sequence[Utterance], path: Path) -> None:
    """Fill the folder `draft`, which will become `path`."""
    if not utterances:
        raise FileError(path, "would hold no utterances")
    require_unique(utterances)
    if not in_speaker_order(utterances):
        log.warning(
            "%s: its ids do not sort by speaker, as Kaldi needs; `asrkit data combine` mends that", path
        )
    by_speaker: dict[str, list[str]] = {}
    recordings: dict[str, str] = {}
    for utterance in utterances:
        by_speaker.setdefault(utterance.speaker or utterance.id, []).append(utterance.id)
        location = recording_location(utterance)
        if (other := recordings.setdefault(utterance.recording, location)) != location:
            raise AsrkitError(f"{other} and {location} both have the recording id {utterance.recording}")
    tables = {
        "wav.scp": recordings,
        "text": {u.id: " ".join(u.text.split()) for u in utterances if u.text is not None},
        "utt2spk": {u.id: u.speaker or u.id for u in utterances},
        "spk2utt": {speaker: " ".join(sorted(ids)) for speaker, ids in by_speaker.items()},
    }
    if any(u.written for u in utterances):
        tables[WRITTEN_TABLE] = {
            u.id: " ".join((u.written or u.text).split()) for u in utterances if u.text is not None
        }
    if any(u.is_segment for u in utterances):
        tables["segments"] = {u.id: _format_segment(u) for u in utterances}
    for name, table in tables.items():
        if table:
            (draft / name).write_bytes(format_table(table).encode())


def _nfc(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _match_key_normalization(ids: Collection[str], table: dict[str, TableEntry]) -> dict[str, TableEntry]:
    """The table with its keys in the Unicode form that `ids` has: macOS lists names in NFD, and people type NFC."""
    spellings = {_nfc(name): name for name in ids if not name.isascii() and name not in table}
    if not spellings:
        return table
    keys = (key if key in ids else spellings.pop(_nfc(key), key) for key in table)
    return {key: entry._replace(key=key) for key, entry in zip(keys, table.values(), strict=True)}


def _misnamed(folder: Path, table: str) -> Path | None:
    """The table under a name that an editor or another system may have given it."""
    names = (f"{table}.txt", table.upper(), table.capitalize())
    return next((folder / name for name in names if os.path.isfile(folder / name)), None)


def _why_not_data(path: Path) -> str:
    if not path.exists():
        return "no such folder"
    if misnamed := _misnamed(path, "wav.scp"):
        return f"not a data directory until its {misnamed.name} is renamed to wav.scp"
    if parts := sorted(str(table.parent) for table in path.glob("*/wav.scp")):
        return f"not a data directory, but it holds some: {', '.join(parts)}"
    return "not a data directory, as it has no wav.scp; `asrkit prepare` makes one"


def _source(value: str, folder: Path, allow_commands: bool) -> Path | Command:
    if value.endswith("|"):
        return Command(value[:-1].strip(), allow_commands)
    return locate(value, folder)


def recording_location(utterance: Utterance) -> str:
    """The utterance's value in `wav.scp`: an absolute path, or a command."""
    source = utterance.source
    if isinstance(source, bytes):
        raise AsrkitError(f"{utterance.id}: audio from standard input cannot be listed in a data directory")
    if isinstance(source, Command):
        return str(source)
    if source.name.rstrip().endswith("|"):
        raise FileError(source, "a name that ends in `|` would be taken for a command; rename the file")
    # Only the folder is resolved: a linked file keeps its own name and extension.
    return name_as_text(os.path.join(os.path.realpath(source.parent), source.name))


def _segment(entry: TableEntry, recordings: dict[str, Utterance]) -> Utterance:
    try:
        recording, start_text, end_text, *rest = entry.value.split(maxsplit=3)
        start, end = float(start_text), float(end_text)
        channel = int(rest[0]) if rest else None
    except ValueError:
        expected = "a recording, start and end in seconds, and perhaps a channel"
        raise AsrkitError(f"expected {expected}, not `{entry.value}`") from None
    forms = (recording, _nfc(recording), unicodedata.normalize("NFD", recording))
    recording = next(filter(recordings.__contains__, forms), recording)
    if recording not in recordings:
        raise AsrkitError(f"the recording {recording} is not in wav.scp")
    if not (0 <= start < math.inf and (end == -1 or start < end < math.inf)):
        raise AsrkitError(
            f"the start must be 0 or more and the end after it, not {start_text} and {end_text}"
        )
    if channel is not None and channel < 0:
        raise AsrkitError(f"channels count from 0, so there is no channel {channel}")
    return replace(
        recordings[recording], id=entry.key, start=start, end=None if end == -1 else end, channel=channel
    )


def _format_segment(utterance: Utterance) -> str:
    end = utterance.end
    if end is None:
        # Kaldi's extractor takes -1 for "to the end" but its validator does not, so that is the last resort.
        try:
            end = utterance.info().seconds
        except AsrkitError:
            end = -1
        end = end if end > utterance.start else -1
    times = [f"{time:.6f}".rstrip("0").rstrip(".") for time in (utterance.start, end)]
    channel = [] if utterance.channel is None else [str(utterance.channel)]
    return " ".join([utterance.recording, *times, *channel])
