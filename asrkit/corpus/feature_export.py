"""Computing the features of many utterances into a folder."""

import io
import itertools
import logging
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.corpus.batch import error_as_outcome, run_batch, with_progress
from asrkit.corpus.batch_journal import BatchJournal, OutcomeStore
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError
from asrkit.execution.fingerprints import file_stamp
from asrkit.execution.progress import counted_blocks, working_on
from asrkit.execution.workers import Outcome, Workers
from asrkit.features.extract import postprocess_features, static_features_of_blocks
from asrkit.features.folder import FolderDescription, described_folder
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import ARCHIVE, Report, feature_file, write_features
from asrkit.features.transforms import CmvnStats
from asrkit.formats.ark import write_ark
from asrkit.io.atomic import DiskFull, remove_stale_drafts, write_error
from asrkit.io.cache import digest
from asrkit.io.locks import locked_folder
from asrkit.io.npy import read_npy
from asrkit.io.settings import require

log = logging.getLogger(__name__)

_SpeakerCmvn = Mapping[str | None, CmvnStats]


@dataclass(frozen=True)
class ExportOptions:
    """What to write and where. `format` is npy, ark or htk."""

    folder: Path
    settings: FeatureSettings
    format: str = "npy"
    compress: bool = False
    per_speaker: bool = False

    def __post_init__(self) -> None:
        require(not self.compress or self.format != "npy", "--compress needs --format ark or htk")
        normalized = self.settings.normalize != "none"
        require(normalized or not self.per_speaker, "--per-speaker needs --normalize")


def export_features(
    utterances: Sequence[Utterance], options: ExportOptions, workers: Workers, report: Report
) -> None:
    """Write every utterance that can be read, and `report` the others."""
    description = FolderDescription(options.settings, options.per_speaker)
    with (
        locked_folder(options.folder),
        described_folder(options.folder, description, options.format) as transcripts,
        BatchJournal(options.folder, (description, options.format, options.compress)) as batch_journal,
    ):
        speaker_cmvn = (
            _accumulate_speaker_cmvn(utterances, options.settings, workers, batch_journal)
            if options.per_speaker
            else {}
        )
        # Kaldi wants its tables in the order of their keys.
        ordered = sorted(utterances, key=lambda utterance: utterance.id)
        write = _write_archive if options.format == "ark" else _write_files
        written = set(write(ordered, options, speaker_cmvn, workers, report, batch_journal))
        transcripts.update((utterance.id, utterance.text) for utterance in ordered if utterance.id in written)
        # An archive's journal is as large as the archive.
        batch_journal.finish(remember=options.format != "ark")


def computed_features(
    utterances: Sequence[Utterance], settings: FeatureSettings, workers: Workers, report: Report
) -> Iterator[tuple[str, np.ndarray]]:
    """The id and features of each readable utterance."""
    return _map_utterances(partial(_features, settings, {}), utterances, workers, report)


def _write_archive(
    utterances: list[Utterance],
    options: ExportOptions,
    speaker_cmvn: _SpeakerCmvn,
    workers: Workers,
    report: Report,
    batch_journal: BatchJournal,
) -> list[str]:
    outcome_store = OutcomeStore(batch_journal, _encode_array, _decode_array, _cmvn_context(speaker_cmvn))
    task = partial(_features, options.settings, speaker_cmvn)
    with closing(_map_utterances(task, utterances, workers, report, outcome_store)) as entries:
        return write_archive(entries, options)


def write_archive(entries: Iterator[tuple[str, np.ndarray]], options: ExportOptions) -> list[str]:
    """Write the entries, and return their ids. With nothing to write, an earlier archive stays."""
    names: list[str] = []

    def listed(entry: tuple[str, np.ndarray]) -> tuple[str, np.ndarray]:
        names.append(entry[0])
        return entry

    if first := next(entries, None):
        write_ark(options.folder / ARCHIVE, map(listed, itertools.chain([first], entries)), options.compress)
    return names


def _write_files(
    utterances: list[Utterance],
    options: ExportOptions,
    speaker_cmvn: _SpeakerCmvn,
    workers: Workers,
    report: Report,
    batch_journal: BatchJournal,
) -> list[str]:
    normalization = _cmvn_context(speaker_cmvn)

    def context(utterance: Utterance) -> object:
        return normalization(utterance), file_stamp(options.folder / f"{utterance.id}.{options.format}")

    outcome_store: OutcomeStore[AsrkitError | None] = OutcomeStore(
        batch_journal, lambda error: None if error else b"", lambda _: None, context
    )
    written = _map_utterances(
        partial(_write_file, options, speaker_cmvn), utterances, workers, report, outcome_store
    )
    names = [name for name, _ in written]
    for subfolder in {name.rpartition("/")[0] for name in names}:
        # A cluster's worker may have been killed while it wrote.
        remove_stale_drafts(options.folder / subfolder)
    return names


def _map_utterances(
    task: Callable[[Utterance], Outcome | AsrkitError],
    utterances: Sequence[Utterance],
    workers: Workers,
    report: Report,
    outcome_store: OutcomeStore[Outcome | AsrkitError] | None = None,
    label: str = "features",
) -> Generator[tuple[str, Outcome], None, None]:
    """The id and the outcome of each utterance that did not fail."""
    batch = run_batch(partial(map, task), utterances, workers, None, outcome_store, error_as_outcome)
    with closing(batch) as outcomes:
        for utterance, outcome in zip(utterances, with_progress(outcomes, utterances, label), strict=True):
            if isinstance(outcome, AsrkitError):
                report(outcome)
            else:
                yield utterance.id, outcome


def _write_file(
    options: ExportOptions, speaker_cmvn: _SpeakerCmvn, utterance: Utterance
) -> AsrkitError | None:
    features = _features(options.settings, speaker_cmvn, utterance)
    return features if isinstance(features, AsrkitError) else write_entry(options, utterance.id, features)


def write_entry(options: ExportOptions, name: str, features: np.ndarray) -> AsrkitError | None:
    """Write one file of features. An error is returned, unless it is a full disk."""
    if not (path := feature_file(options.folder, name, options.format)):
        return AsrkitError(f"{name}: this id cannot name a file inside {options.folder}; use --format ark")
    try:
        write_features(path, features, options.settings, options.compress)
    except DiskFull:
        raise
    except AsrkitError as error:
        return error
    except OSError as error:
        return write_error(path, error)
    return None


def _accumulate_speaker_cmvn(
    utterances: Sequence[Utterance], settings: FeatureSettings, workers: Workers, batch_journal: BatchJournal
) -> _SpeakerCmvn:
    """Accumulate per-speaker CMVN statistics in a separate pass, so that memory does not grow with the audio.

    Failures are ignored here, because the second pass reports them.
    """
    with_speaker = {utterance.id: utterance for utterance in utterances if utterance.speaker is not None}
    if unknown := len(utterances) - len(with_speaker):
        log.warning("%d utterances have no speaker in an utt2spk, so each is normalised alone", unknown)
    speaker_cmvn: dict[str | None, CmvnStats] = {}
    outcome_store = OutcomeStore(batch_journal, _encode_array, _decode_array, lambda _: "moments")
    task = partial(_utterance_cmvn, settings)
    for name, rows in _map_utterances(
        task, list(with_speaker.values()), workers, lambda _: None, outcome_store, "speakers"
    ):
        speaker, stats = (
            with_speaker[name].speaker,
            CmvnStats(int(rows[0, 0]), rows[1], rows[2], float(rows[3, 0])),
        )
        speaker_cmvn[speaker] = speaker_cmvn[speaker] + stats if speaker in speaker_cmvn else stats
    return speaker_cmvn


def _cmvn_context(speaker_cmvn: _SpeakerCmvn) -> Callable[[Utterance], object]:
    """A function that gives the digest of the speaker's CMVN statistics, on which an utterance's features depend."""
    digests = {name: digest([_stats_to_array(stats).tobytes()]) for name, stats in speaker_cmvn.items()}
    return lambda utterance: digests.get(utterance.speaker)


def _utterance_cmvn(settings: FeatureSettings, utterance: Utterance) -> np.ndarray | AsrkitError:
    static = _static_features(settings, utterance)
    return static if isinstance(static, AsrkitError) else _stats_to_array(CmvnStats.of(static))


def _stats_to_array(stats: CmvnStats) -> np.ndarray:
    """(4, D): the count, the sums, the sums of squares and the peak."""
    return np.array(np.broadcast_arrays(stats.count, stats.total, stats.squares, stats.peak))


def _encode_array(outcome: np.ndarray | AsrkitError) -> bytes | None:
    if isinstance(outcome, AsrkitError):
        return None
    np.save(record := io.BytesIO(), outcome, allow_pickle=False)
    return record.getvalue()


def _decode_array(record: bytes) -> np.ndarray | AsrkitError:
    return read_npy(io.BytesIO(record))


def _features(
    settings: FeatureSettings, speaker_cmvn: _SpeakerCmvn, utterance: Utterance
) -> np.ndarray | AsrkitError:
    static = _static_features(settings, utterance)
    if isinstance(static, AsrkitError):
        return static
    return postprocess_features(static, settings, speaker_cmvn.get(utterance.speaker))


def _static_features(settings: FeatureSettings, utterance: Utterance) -> np.ndarray | AsrkitError:
    """An error is returned, not raised, so that it does not end the map."""
    try:
        with working_on(utterance.id):
            blocks = counted_blocks(utterance.blocks(settings.rate), 1 / settings.rate)
            static = static_features_of_blocks(blocks, settings)
    except AsrkitError as error:
        return error
    if not len(static):
        where = f"{utterance.source}: " if isinstance(utterance.source, Path) else ""
        return AsrkitError(f"{where}{utterance.id} is shorter than one frame, {settings.frame_length:g} s")
    return static
