"""Validation of a data directory: every problem that it has, for asrkit or for Kaldi."""

import itertools
import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from asrkit.corpus.data_dir import DataDirScan, scan_data_dir
from asrkit.corpus.utterance import Command, Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import Workers
from asrkit.formats.kaldi_table import TableEntry
from asrkit.signal.audio import AudioInfo
from asrkit.text.normalize import SENTENCE_MARKS

log = logging.getLogger(__name__)

_RESERVED_TOKENS = (*SENTENCE_MARKS, "#0")
_MAX_OVERSHOOT = 0.5  # seconds, as in Kaldi's extract-segments


@dataclass(frozen=True)
class ValidationReport:
    """`problems` are sorted by file and line. `seconds` counts the audio that could be read."""

    utterances: list[Utterance]
    seconds: float
    problems: list[FileError]


def check_data_dir(path: Path, allow_commands: bool, workers: Workers) -> ValidationReport:
    scan = scan_data_dir(path, allow_commands)
    seconds, audio_problems = _check_audio(path, scan, workers)
    problems = [
        *scan.errors,
        *_order_problems(path, scan),
        *_id_problems(path, scan),
        *_speaker_problems(path, scan),
        *_text_problems(path, scan),
        *audio_problems,
    ]
    if not (path / "text").exists():
        log.warning("%s has no `text`, so it can be decoded but not trained on", path)
    return ValidationReport(
        scan.utterances, seconds, sorted(problems, key=lambda p: (str(p.path), p.line or 0))
    )


def _order_problems(path: Path, scan: DataDirScan) -> Iterator[FileError]:
    remedy = "`asrkit data combine` writes a sorted copy"
    for name, table in scan.tables.items():
        for previous, entry in itertools.pairwise(table.values()):
            if entry.key < previous.key:
                yield FileError(
                    path / name, f"not sorted: {entry.key} follows {previous.key}; {remedy}", entry.line
                )
                break
    by_id = sorted(scan.tables.get("utt2spk", {}).values(), key=lambda entry: entry.key)
    for previous, entry in itertools.pairwise(entry for entry in by_id if entry.value):
        if entry.value < previous.value:
            cause = f"ids must sort by speaker, but {entry.key} follows {previous.key}; {remedy}"
            yield FileError(path / "utt2spk", cause, entry.line)
            break


def _id_problems(path: Path, scan: DataDirScan) -> Iterator[FileError]:
    listing = "segments" if (path / "segments").exists() else "wav.scp"
    if listing not in scan.tables:
        return
    for name in ("text", "utt2spk"):
        if name in scan.tables:
            yield from _unmatched(path / name, scan.tables[name], scan.tables[listing], listing)
            yield from _unmatched(path / listing, scan.tables[listing], scan.tables[name], name)
    if listing == "segments":
        used = {name for entry in scan.tables[listing].values() for name in entry.value.split()[:1]}
        yield from _unmatched(path / "wav.scp", scan.tables.get("wav.scp", {}), used, listing)


def _unmatched(
    path: Path, table: dict[str, TableEntry], others: Collection[str], name: str
) -> list[FileError]:
    return [FileError(path, f"{key} is not in {name}", table[key].line) for key in table if key not in others]


def _speaker_problems(path: Path, scan: DataDirScan) -> Iterator[FileError]:
    if "spk2utt" not in scan.tables:
        return
    speakers = {key: entry.value for key, entry in scan.tables.get("utt2spk", {}).items()}
    listed = set()
    for line, speaker, ids in scan.tables["spk2utt"].values():
        for name in ids.split():
            listed.add(name)
            if speakers.get(name) != speaker:
                yield FileError(path / "spk2utt", f"utt2spk does not give {name} to {speaker}", line)
    yield from _unmatched(path / "utt2spk", scan.tables.get("utt2spk", {}), listed, "spk2utt")


def _text_problems(path: Path, scan: DataDirScan) -> Iterator[FileError]:
    for line, key, text in scan.tables.get("text", {}).values():
        if reserved := [token for token in _RESERVED_TOKENS if token in text.split()]:
            yield FileError(path / "text", f"{key} holds the reserved {' and '.join(reserved)}", line)
        if unprintable := [
            c for c in text if (c < " " and c != "\t") or "\x7f" <= c <= "\x9f" or c == "\ufffd"
        ]:
            cause = f"{key} holds U+{ord(unprintable[0]):04X}, a sign of a wrong encoding"
            yield FileError(path / "text", cause, line)


def _check_audio(path: Path, scan: DataDirScan, workers: Workers) -> tuple[float, list[FileError]]:
    readable = [u for u in scan.recordings.values() if not isinstance(u.source, Command) or u.source.allowed]
    if skipped := len(scan.recordings) - len(readable):
        log.warning(
            "%s: shell commands not checked: %d; --allow-commands runs them", path / "wav.scp", skipped
        )
    infos, problems = {}, []
    for recording, outcome in zip(readable, workers.map(_decode, readable, "reading audio"), strict=True):
        if isinstance(outcome, AudioInfo):
            infos[recording.id] = outcome
        else:
            problems.append(
                FileError(path / "wav.scp", str(outcome), scan.tables["wav.scp"][recording.id].line)
            )
    seconds = 0.0
    for utterance in scan.utterances:
        if info := infos.get(utterance.recording):
            if cause := _range_error(utterance, info):
                line = scan.tables["segments"][utterance.id].line
                problems.append(FileError(path / "segments", f"{utterance.id} {cause}", line))
            else:
                seconds += min(utterance.end or info.seconds, info.seconds) - utterance.start
    return seconds, problems


def _decode(recording: Utterance) -> AudioInfo | AsrkitError:
    """Decode the whole recording, because a valid header does not show that the audio is intact."""
    try:
        return recording.info(verify=True)
    except AsrkitError as error:
        return error


def _range_error(segment: Utterance, info: AudioInfo) -> str | None:
    length = f"but {segment.recording} lasts {info.seconds:.2f} s"
    if segment.start >= info.seconds:
        return f"starts at {segment.start:g} s, {length}"
    if segment.end is not None and segment.end > info.seconds + _MAX_OVERSHOOT:
        return f"ends at {segment.end:g} s, {length}"
    if segment.channel is not None and segment.channel >= info.channels:
        return f"is on channel {segment.channel}, but {segment.recording} has {info.channels}, counted from 0"
    return None
