"""WAV copies of recordings, which outlast a break so that a rerun makes only the rest."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from asrkit.cache import digest
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError
from asrkit.execution.origin import audio_identity, code_digest
from asrkit.formats.atomic import DiskFull, hidden_with, unwritable
from asrkit.signal.audio import write_audio


@contextmanager
def kept_copies(data: Path) -> Iterator[Path]:
    """Yield a hidden folder for the copies that go into `data`. Only a signal or a full disk leaves it there."""
    store = hidden_with(data, ".copies")
    try:
        yield store
    except AsrkitError as error:
        if not isinstance(error, DiskFull):
            shutil.rmtree(store, ignore_errors=True)
        raise
    shutil.rmtree(store, ignore_errors=True)


def copy_recording(store: Path, task: tuple[Utterance, Path, int | None]) -> AsrkitError | None:
    """Copy an utterance to a file, at a rate in Hz or else its own.

    A recording that cannot be read is returned as a fault; a disk that cannot be written stops all.
    """
    utterance, target, rate = task
    identity = audio_identity(utterance)
    stretch = (identity, utterance.id, utterance.start, utterance.end, utterance.channel, rate)
    kept = store / f"{digest([code_digest(), ascii(stretch)])}.wav" if identity else target
    if kept == target or not kept.exists():
        try:
            rate = rate or utterance.info().rate
            samples = utterance.read(rate)
        except AsrkitError as error:
            return error
        try:
            write_audio(kept, samples, rate)
        except DiskFull as error:
            raise DiskFull(f"the copy of {utterance.name}", error.cause) from error
    if kept != target:
        _link(kept, target)
    return None


def _link(kept: Path, target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(kept, target)
        except OSError:  # not every file system has links
            shutil.copyfile(kept, target)
    except OSError as error:
        raise unwritable(target, error) from error
