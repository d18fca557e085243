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
from tqdm import tqdm

from asrkit.corpus.batch import run_batch
from asrkit.corpus.batch_journal import BatchJournal, OutcomeStore
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError
from asrkit.execution.fingerprints import file_stamp
from asrkit.execution.workers import Outcome, Workers
from asrkit.features.extract import postprocess_features, static_features_of_blocks
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import ARCHIVE, Report, feature_file, make_folder, write_features
from asrkit.features.transforms import CmvnStats
from asrkit.formats.ark import write_ark
from asrkit.io.atomic import DiskFull, remove_stale_drafts, write_error
from asrkit.io.cache import digest
from asrkit.io.settings import require

log = logging.getLogger(__name__)

_Speakers = Mapping[str | None, CmvnStats]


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
    utterances: Sequence[Utterance], export: ExportOptions, workers: Workers, report: Report
) -> None:
    """Write every utterance that can be read, and `report` the others."""
    make_folder(export.folder)
    with BatchJournal(
        export.folder, (export.settings, export.format, export.compress, export.per_speaker)
    ) as batch_journal:
        speakers = (
            _speaker_moments(utterances, export.settings, workers, batch_journal)
            if export.per_speaker
            else {}
        )
        # Kaldi wants its tables in the order of their keys.
        ordered = sorted(utterances, key=lambda each: each.id)
        write = _write_archive if export.format == "ark" else _write_files
        write(ordered, export, speakers, workers, report, batch_journal)
        # An archive's journal is as large as the archive.
        batch_journal.finish(remember=export.format != "ark")


def computed_features(
    utterances: Sequence[Utterance], settings: FeatureSettings, workers: Workers, report: Report
) -> Iterator[tuple[str, np.ndarray]]:
    """The id and features of each readable utterance."""
    return _each(partial(_features, settings, {}), utterances, workers, report)


def _write_archive(
    utterances: list[Utterance],
    export: ExportOptions,
    speakers: _Speakers,
    workers: Workers,
    report: Report,
    batch_journal: BatchJournal,
) -> None:
    account = OutcomeStore(batch_journal, _array_record, _array_of, _normalization(speakers))
    task = partial(_features, export.settings, speakers)
    with closing(_each(task, utterances, workers, report, account)) as entries:
        # With nothing to write, an earlier archive stays.
        if first := next(entries, None):
            write_ark(export.folder / ARCHIVE, itertools.chain([first], entries), export.compress)


def _write_files(
    utterances: list[Utterance],
    export: ExportOptions,
    speakers: _Speakers,
    workers: Workers,
    report: Report,
    batch_journal: BatchJournal,
) -> None:
    normalization = _normalization(speakers)

    def context(utterance: Utterance) -> object:
        return normalization(utterance), file_stamp(export.folder / f"{utterance.id}.{export.format}")

    account: OutcomeStore[AsrkitError | None] = OutcomeStore(
        batch_journal, lambda fault: None if fault else b"", lambda _: None, context
    )
    written = _each(partial(_write_file, export, speakers), utterances, workers, report, account)
    for subfolder in {name.rpartition("/")[0] for name, _ in written}:
        # A cluster's worker may have been killed while it wrote.
        remove_stale_drafts(export.folder / subfolder)


def _each(
    task: Callable[[Utterance], Outcome | AsrkitError],
    utterances: Sequence[Utterance],
    workers: Workers,
    report: Report,
    account: OutcomeStore[Outcome | AsrkitError] | None = None,
    label: str = "features",
) -> Generator[tuple[str, Outcome], None, None]:
    """The id and the outcome of each utterance that did not fail."""
    with closing(run_batch(partial(map, task), utterances, workers, outcome_store=account)) as outcomes:
        for utterance, outcome in zip(
            tqdm(utterances, label, leave=False, disable=None), outcomes, strict=True
        ):
            if isinstance(outcome, AsrkitError):
                report(outcome)
            else:
                yield utterance.id, outcome


def _write_file(export: ExportOptions, speakers: _Speakers, utterance: Utterance) -> AsrkitError | None:
    name = utterance.id
    if not (path := feature_file(export.folder, name, export.format)):
        return AsrkitError(f"{name}: this id cannot name a file inside {export.folder}; use --format ark")
    features = _features(export.settings, speakers, utterance)
    if isinstance(features, AsrkitError):
        return features
    try:
        write_features(path, features, export.settings, export.compress)
    except DiskFull:
        raise
    except AsrkitError as error:
        return error
    except OSError as error:
        return write_error(path, error)
    return None


def _speaker_moments(
    utterances: Sequence[Utterance], settings: FeatureSettings, workers: Workers, batch_journal: BatchJournal
) -> _Speakers:
    """A pass of its own, so that memory does not grow with a speaker's audio. The next names the failures."""
    known = {utterance.id: utterance for utterance in utterances if utterance.speaker is not None}
    if unknown := len(utterances) - len(known):
        log.warning("%d utterances have no speaker in an utt2spk, so each is normalised alone", unknown)
    speakers: dict[str | None, CmvnStats] = {}
    account = OutcomeStore(batch_journal, _array_record, _array_of, lambda _: "moments")
    task = partial(_moments, settings)
    for name, rows in _each(task, list(known.values()), workers, lambda _: None, account, "speakers"):
        speaker, moments = (
            known[name].speaker,
            CmvnStats(int(rows[0, 0]), rows[1], rows[2], float(rows[3, 0])),
        )
        speakers[speaker] = speakers[speaker] + moments if speaker in speakers else moments
    return speakers


def _normalization(speakers: _Speakers) -> Callable[[Utterance], object]:
    """What an utterance's features owe to the others of its speaker."""
    digests = {name: digest([_rows(moments).tobytes()]) for name, moments in speakers.items()}
    return lambda utterance: digests.get(utterance.speaker)


def _moments(settings: FeatureSettings, utterance: Utterance) -> np.ndarray | AsrkitError:
    static = _static(settings, utterance)
    return static if isinstance(static, AsrkitError) else _rows(CmvnStats.of(static))


def _rows(moments: CmvnStats) -> np.ndarray:
    """(4, D): the count, the sums, the sums of squares and the peak."""
    return np.array(np.broadcast_arrays(moments.count, moments.total, moments.squares, moments.peak))


def _array_record(outcome: np.ndarray | AsrkitError) -> bytes | None:
    if isinstance(outcome, AsrkitError):
        return None
    np.save(record := io.BytesIO(), outcome, allow_pickle=False)
    return record.getvalue()


def _array_of(record: bytes) -> np.ndarray | AsrkitError:
    return np.load(io.BytesIO(record), allow_pickle=False)


def _features(
    settings: FeatureSettings, speakers: _Speakers, utterance: Utterance
) -> np.ndarray | AsrkitError:
    static = _static(settings, utterance)
    if isinstance(static, AsrkitError):
        return static
    return postprocess_features(static, settings, speakers.get(utterance.speaker))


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
