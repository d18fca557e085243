"""Computing the features of many utterances into a folder."""

import hashlib
import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from asrkit import __version__
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.features.extract import finish_features, static_features_of_blocks
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import ARCHIVE, Report, feature_file, make_folder, write_features
from asrkit.features.transforms import Moments
from asrkit.formats.ark import write_ark
from asrkit.formats.settings import require
from asrkit.parallel import Workers

log = logging.getLogger(__name__)

# One fingerprint a line for each finished file. They cover asrkit's version, so others' lines never match.
_JOURNAL = ".finished"

_Job = tuple[Utterance, Moments | None]


@dataclass(frozen=True)
class Export:
    """What to write and where. `format` is npy, ark or htk."""

    folder: Path
    settings: FeatureSettings
    format: str = "npy"
    compress: bool = False
    per_speaker: bool = False

    def __post_init__(self) -> None:
        require(not self.compress or self.format != "npy", "--compress needs --format ark or htk")
        normalized = self.settings.normalize != "none"
        require(normalized or not self.per_speaker, "--per-speaker needs --normalize mean or mean_variance")


def export_features(
    utterances: Sequence[Utterance], export: Export, workers: Workers, report: Report
) -> None:
    """Write every utterance that can be read, and `report` the others."""
    make_folder(export.folder)
    speakers = _speaker_moments(utterances, export.settings, workers) if export.per_speaker else {}
    # Kaldi wants its tables in the order of their keys.
    jobs = [(each, speakers.get(each.speaker)) for each in sorted(utterances, key=lambda each: each.id)]
    (_write_archive if export.format == "ark" else _write_files)(jobs, export, workers, report)


def computed_features(
    jobs: Sequence[_Job], settings: FeatureSettings, workers: Workers, report: Report
) -> Iterator[tuple[str, np.ndarray]]:
    """The id and features of each readable utterance, normalised by the moments paired with it or its own."""
    outcomes = workers.map(partial(_features, settings), jobs, "features")
    for (utterance, _), outcome in zip(jobs, outcomes, strict=True):
        if isinstance(outcome, AsrkitError):
            report(outcome)
        else:
            yield utterance.id, outcome


def _write_archive(jobs: list[_Job], export: Export, workers: Workers, report: Report) -> None:
    entries = computed_features(jobs, export.settings, workers, report)
    # With nothing to write, an earlier archive stays.
    if first := next(entries, None):
        write_ark(export.folder / ARCHIVE, itertools.chain([first], entries), export.compress)


def _write_files(jobs: list[_Job], export: Export, workers: Workers, report: Report) -> None:
    with (export.folder / _JOURNAL).open("a+", encoding="ascii", errors="replace", buffering=1) as journal:
        journal.seek(0)
        finished = frozenset(journal.read().split())
        kept = 0
        for outcome in workers.map(partial(_write_file, export, finished), jobs, "features"):
            if isinstance(outcome, AsrkitError):
                report(outcome)
            elif outcome in finished:
                kept += 1
            elif outcome:
                journal.write(outcome + "\n")
    if kept:
        log.info("%d of %d were done by an earlier run", kept, len(jobs))


def _write_file(export: Export, finished: frozenset[str], job: _Job) -> str | AsrkitError | None:
    """Write the utterance unless it is among the finished, and return its fingerprint."""
    name = job[0].id
    if not (path := feature_file(export.folder, name, export.format)):
        return AsrkitError(f"{name}: this id cannot name a file inside {export.folder}; use --format ark")
    if (fingerprint := _fingerprint(export, job, path)) in finished:
        return fingerprint
    features = _features(export.settings, job)
    if isinstance(features, AsrkitError):
        return features
    try:
        write_features(path, features, export.settings, export.compress)
    except AsrkitError as error:
        return error
    except OSError as error:
        return FileError(path, f"cannot be written: {error.strerror}")
    return _fingerprint(export, job, path)


def _fingerprint(export: Export, job: _Job, path: Path) -> str | None:
    """A digest of a written file and of all that it was made from; None where that cannot be known."""
    utterance, moments = job
    if not isinstance(utterance.source, Path):
        return None
    try:
        audio = utterance.source.stat()
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256")
    except OSError:
        return None
    source = (utterance.source.resolve(), audio.st_size, audio.st_mtime_ns)
    stretch = (utterance.id, utterance.start, utterance.end, utterance.channel)
    speaker = moments and (moments.count, moments.total.tolist(), moments.squares.tolist())
    digest.update(ascii((__version__, export.settings, export.compress, source, stretch, speaker)).encode())
    return digest.hexdigest()[:32]


def _speaker_moments(
    utterances: Sequence[Utterance], settings: FeatureSettings, workers: Workers
) -> dict[str | None, Moments]:
    """A pass of its own, so that memory does not grow with a speaker's audio. The next names the failures."""
    known = [utterance for utterance in utterances if utterance.speaker is not None]
    if unknown := len(utterances) - len(known):
        log.warning("%d utterances have no speaker in an utt2spk, so each is normalised alone", unknown)
    speakers: dict[str | None, Moments] = {}
    for utterance, moments in zip(
        known, workers.map(partial(_moments, settings), known, "speakers"), strict=True
    ):
        if moments:
            earlier = speakers.get(utterance.speaker)
            speakers[utterance.speaker] = earlier + moments if earlier else moments
    return speakers


def _moments(settings: FeatureSettings, utterance: Utterance) -> Moments | None:
    static = _static(settings, utterance)
    return None if isinstance(static, AsrkitError) else Moments.of(static)


def _features(settings: FeatureSettings, job: _Job) -> np.ndarray | AsrkitError:
    utterance, moments = job
    static = _static(settings, utterance)
    return static if isinstance(static, AsrkitError) else finish_features(static, settings, moments)


def _static(settings: FeatureSettings, utterance: Utterance) -> np.ndarray | AsrkitError:
    """An error is returned, not raised, so that it does not end the map."""
    try:
        static = static_features_of_blocks(utterance.blocks(settings.rate), settings)
    except AsrkitError as error:
        return error
    if not len(static):
        where = f"{utterance.source}: " if isinstance(utterance.source, Path) else ""
        return AsrkitError(f"{where}{utterance.id} is shorter than one frame, {settings.frame_length:g} s")
    return static
