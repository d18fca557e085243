"""From an importer's utterances to data directories.

WAV copies of the recordings survive an interruption, so that a rerun makes only the rest.
"""

import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from asrkit.corpus.data_dir import TABLES, write_tables
from asrkit.corpus.ids import require_unique, with_speaker_order
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.summary import summarize
from asrkit.corpus.utterance import Utterance, audio_fingerprint
from asrkit.errors import AsrkitError
from asrkit.execution.fingerprints import code_digest
from asrkit.execution.workers import Workers
from asrkit.io.atomic import DiskFull, resume_path, write_error
from asrkit.io.cache import digest
from asrkit.io.folder_update import updated_folders
from asrkit.io.locks import locked_folder
from asrkit.signal.audio import write_audio
from asrkit.text.annotations import report_annotations, transcript_words, without_annotations
from asrkit.text.written_words import has_punctuation

log = logging.getLogger(__name__)


class _Markers:
    """Tokens such as `<unk>` and `[noise]`, which would pass for spoken words without their brackets."""

    def __contains__(self, token: object) -> bool:
        return bool(re.fullmatch(r"<[\w-]+>|\[(?!\d+\])[\w-]{2,}\]", str(token)))


def without_punctuation(parts: Parts, spell_numbers: bool) -> Parts:
    """The parts with transcripts that can be scored against a recogniser's output.

    A transcript that had punctuation keeps it in `written`.
    """
    markers = _Markers()
    report_annotations((utterance.text or "" for part in parts.values() for utterance in part), markers)

    def normalized(utterance: Utterance) -> Utterance:
        words = transcript_words(utterance.text or "", markers, spell_numbers)
        spoken = without_annotations(utterance.text or "", markers)
        return replace(utterance, text=" ".join(words), written=spoken if has_punctuation(spoken) else None)

    return {name: list(map(normalized, part)) for name, part in parts.items()}


def write_parts(
    parts: Parts,
    data: Path,
    report: Report,
    force: bool,
    copy_workers: Workers | None,
    rate: int | None = None,
) -> None:
    """Write each part as `data/NAME`.

    With `copy_workers`, its audio is copied to `data/NAME/wav`, at `rate` Hz or else at the original rate.
    """
    folders = [data / name for name in parts]
    written = []
    with kept_copies(data) as store, updated_folders(folders, TABLES, force) as drafts:
        for part, folder, draft in zip(parts.values(), folders, drafts, strict=True):
            require_unique(part)
            utterances = with_speaker_order(part)
            if copy_workers:
                utterances = _copy_audio(utterances, store, draft, folder, report, copy_workers, rate)
            write_tables(draft, utterances, folder)
            written.append(utterances)
    for folder, utterances in zip(folders, written, strict=True):
        log.info("%s: %s", folder, summarize(utterances))


def _copy_audio(
    utterances: list[Utterance],
    store: Path,
    draft: Path,
    folder: Path,
    report: Report,
    workers: Workers,
    rate: int | None,
) -> list[Utterance]:
    require_unique(utterances)
    names = [Path("wav", f"{utterance.id}.wav") for utterance in utterances]
    tasks = [(utterance, draft / name, rate) for utterance, name in zip(utterances, names, strict=True)]
    copied, errors = [], workers.map(partial(copy_recording, store), tasks, "copying")
    for utterance, name, error in zip(utterances, names, errors, strict=True):
        if error:
            report(error)
        else:
            # The copy holds only the utterance, so it is a whole recording.
            copied.append(
                replace(utterance, source=folder / name, recording=utterance.id, start=0.0, end=None)
            )
    return copied


@contextmanager
def kept_copies(data: Path) -> Iterator[Path]:
    """Yield a hidden folder for the copies that go into `data`. Only a signal or a full disk leaves it there."""
    store = resume_path(data, ".copies")
    # A new `data` must appear whole, so until it exists the store is locked in its place.
    with locked_folder(data) if data.is_dir() else nullcontext(), locked_folder(store, data):
        try:
            yield store
        except AsrkitError as error:
            if not isinstance(error, DiskFull):
                shutil.rmtree(store, ignore_errors=True)
            raise
        shutil.rmtree(store, ignore_errors=True)


def copy_recording(store: Path, task: tuple[Utterance, Path, int | None]) -> AsrkitError | None:
    """Copy an utterance to a file, at the task's rate in Hz or else at the original rate.

    An error in reading the recording is returned, and an error in writing is raised.
    """
    utterance, target, rate = task
    fingerprint = audio_fingerprint(utterance)
    copy_key = (fingerprint, utterance.id, utterance.start, utterance.end, utterance.channel, rate)
    stored_copy = store / f"{digest([code_digest(), ascii(copy_key)])}.wav" if fingerprint else target
    if stored_copy == target or not stored_copy.exists():
        try:
            rate = rate or utterance.info().rate
            samples = utterance.read(rate)
        except AsrkitError as error:
            return error
        try:
            write_audio(stored_copy, samples, rate)
        except DiskFull as error:
            raise DiskFull(f"the copy of {utterance.name}", error.cause) from error
    if stored_copy != target:
        _link(stored_copy, target)
    return None


def _link(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, target)
        except OSError:  # not every file system has links
            shutil.copyfile(source, target)
    except OSError as error:
        raise write_error(target, error) from error
