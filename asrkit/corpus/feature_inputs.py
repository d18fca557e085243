"""Input and output of features for the commands that accept either audio or stored features."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asrkit.corpus.audio_files import is_audio_name, walk_files
from asrkit.corpus.data_dir import is_data_dir
from asrkit.corpus.feature_export import ExportOptions, computed_features, write_archive, write_entry
from asrkit.corpus.ids import as_id
from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import Workers
from asrkit.features.conversion import converter, derived_settings, obstacle
from asrkit.features.distances import are_autocorrelations
from asrkit.features.extract import feature_width
from asrkit.features.folder import (
    UNDESCRIBED,
    FolderDescription,
    described_folder,
    read_description,
    read_transcripts,
    remove_description,
)
from asrkit.features.kinds import PREDICTOR_KINDS
from asrkit.features.overrides import FeatureOverrides
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import SUFFIXES, Report, feature_file, read_features, write_npy
from asrkit.io.locks import locked_folder
from asrkit.io.settings import require

Entries = Iterable[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class FeatureInputs:
    """Stored features are converted to `settings` if they record their own. Without audio, `settings` may be None.

    `width` is the number of columns that the features must have; None takes it from the first.
    With `need_autocorrelations`, stored features must be autocorrelations.
    """

    audio: list[Utterance]
    stored: list[Path]
    settings: FeatureSettings | None
    width: int | None
    need_autocorrelations: bool

    @classmethod
    def find(
        cls,
        paths: Sequence[Path],
        settings: FeatureSettings | None,
        allow_commands: bool = False,
        width: int | None = None,
        need_autocorrelations: bool = False,
        any_gain: bool = False,
    ) -> "FeatureInputs":
        """With `any_gain`, the level of a frame does not matter, so any LPC form can give autocorrelations."""
        stored = [path for path in dict.fromkeys(paths) if holds_features(path)]
        audio = find_inputs([path for path in paths if path not in stored], allow_commands)
        if audio and not settings:
            raise AsrkitError(
                f"{audio[0].id} is audio, but the training was on stored features of unknown settings; "
                "give such features, or train again with the --config or --kind that made them"
            )
        for path in stored:
            description = read_description(path)
            if settings and description and (cause := obstacle(description.features, settings, any_gain)):
                raise FileError(
                    path, f"these features do not fit: {cause}; compute them again from the audio"
                )
        return cls(
            audio, stored, settings, feature_width(settings) if settings else width, need_autocorrelations
        )

    def read(self, workers: Workers, report: Report) -> Iterator[tuple[str, np.ndarray]]:
        """Each id and its (frames, width) float32 features. Inputs that cannot be used are reported."""
        if self.settings:
            yield from computed_features(self.audio, self.settings, workers, report)
        yield from self.read_stored(report)

    def read_stored(self, report: Report) -> Iterator[tuple[str, np.ndarray]]:
        """As `read`, without the audio. Entries with the same fault are reported together."""
        seen, width = {utterance.id for utterance in self.audio}, self.width
        for path in self.stored:
            faults: dict[str, list[str]] = {}
            source = self.settings and (description := read_description(path)) and description.features
            convert = converter(source, self.settings) if source and self.settings else None
            width_on_disk = feature_width(source) if source else None
            try:
                for name, features in read_features(path, report):
                    name = as_id(name)
                    cause = (
                        "has the id of another input"
                        if name in seen
                        else _fault(features, width_on_disk or width)
                    )
                    if not cause:
                        features = convert(features) if convert else features
                        cause = self._kind_fault(features)
                    if cause:
                        faults.setdefault(cause, []).append(name)
                    else:
                        seen.add(name)
                        width = features.shape[1]
                        yield name, features
            except AsrkitError as error:
                report(error)
            for cause, names in faults.items():
                error_of_all = FileError(path, f"{'each of ' * (len(names) > 1)}{short_list(names)} {cause}")
                if not seen and len(names) > 1 and len(faults) == len(self.stored) == 1:
                    raise error_of_all  # the call is wrong, not some of its inputs
                report(error_of_all)

    def check_output(self, output: Path | None, *others: Path) -> None:
        """Refuse a file or folder whose writing would replace these inputs, or the others."""
        recordings = [utterance.source for utterance in self.audio if isinstance(utterance.source, Path)]
        folders = [path.parent for path in self.stored if path.suffix.lower() == ".npy"]
        check_output(output, *self.stored, *folders, *recordings, *others)

    def _kind_fault(self, features: np.ndarray) -> str | None:
        if self.need_autocorrelations and not are_autocorrelations(features):
            return "is not of the kind `autocorrelation`, uncompressed, as the Itakura distortion needs"
        return None


def _fault(features: np.ndarray, width: int | None) -> str | None:
    if not features.size:
        return "is empty"
    if width and features.shape[1] != width:
        return f"has {features.shape[1]} columns, where {width} are needed"
    return None if np.isfinite(features).all() else "holds NaN or infinity"


def holds_features(path: Path) -> bool:
    """Whether the path names stored features. A folder that contains any audio counts as audio."""
    if not path.is_dir():
        return path.suffix.lower() in SUFFIXES
    if is_data_dir(path):
        return False
    has_features = False
    for file in walk_files(path):
        if is_audio_name(file.name) or file.name == "wav.scp":
            return False
        has_features |= file.suffix.lower() in SUFFIXES
    return has_features


def read_recording(path: Path, settings: FeatureSettings) -> np.ndarray:
    """The samples of one audio file, or of `-`, which fill at least one frame."""
    if path.is_dir():
        raise FileError(path, "is a folder; name one recording")
    samples = find_inputs([path])[0].read(settings.rate)
    if len(samples) < settings.frame_samples:
        raise FileError(path, f"shorter than one frame, {settings.frame_length:g} s")
    return samples


def check_output(output: Path | None, *inputs: Path | None) -> None:
    if (
        output
        and output.exists()
        and any(path and path.exists() and path.samefile(output) for path in inputs)
    ):
        raise FileError(output, "writing here would replace an input; name another place")


def write_folder(folder: Path, entries: Entries, report: Report) -> None:
    """Write each entry as `folder/ID.npy`."""
    with locked_folder(folder):
        remove_description(folder)
        for name, features in entries:
            try:
                if not (path := feature_file(folder, name, "npy")):
                    raise AsrkitError(f"{name}: this id cannot name a file inside {folder}")
                write_npy(path, features)
            except AsrkitError as error:
                report(error)


def sample_frames(entries: Entries, max_frames: int) -> tuple[np.ndarray, int]:
    """Subsample to at most `max_frames` frames, with a step that is a power of two. Also return the total count."""
    kept: list[np.ndarray] = []
    total, step = 0, 1
    for _, features in entries:
        kept.append(features[-total % step :: step].copy())
        total += len(features)
        while total > max_frames * step:
            kept, step = [np.concatenate(kept)[::2].copy()], 2 * step
    if not total:
        raise AsrkitError("none of the inputs could be used")
    return np.concatenate(kept), total


def chosen_settings(
    inputs: Sequence[Path], overrides: FeatureOverrides, default_kind: str = "mfcc"
) -> FeatureSettings | None:
    """The settings to work with, or None if all inputs are stored features and nothing says how they were made.

    The overrides apply to the settings that stored features record, or else to the defaults of `default_kind`.
    """
    stored = list(filter(holds_features, inputs))
    if description := next(filter(None, map(read_description, stored)), None):
        wants_lags = default_kind == "autocorrelation" and description.features.kind in PREDICTOR_KINDS
        if wants_lags and not (overrides.kind or overrides.config):
            overrides = replace(overrides, kind=default_kind)
        return derived_settings(description.features, overrides)
    if overrides.is_empty and len(stored) == len(inputs):
        return None
    return overrides.apply(FeatureSettings(default_kind))


def convert_features(inputs: Sequence[Path], options: ExportOptions, report: Report) -> None:
    """Write stored features again, with the settings and in the format of `options`."""
    require(all(map(holds_features, inputs)), "give either audio or stored features, not both")
    require(not options.per_speaker, "--per-speaker needs a data directory, as features record no speakers")
    per_speaker, transcripts = False, {}
    for path in inputs:
        if not (description := read_description(path)):
            raise FileError(path, f"{UNDESCRIBED}, so they cannot be converted; give the audio")
        per_speaker |= description.per_speaker
        transcripts.update(read_transcripts(path))
    sources = FeatureInputs.find(inputs, options.settings)
    sources.check_output(options.folder, *(path.parent for path in inputs if path.is_file()))
    description = FolderDescription(options.settings, per_speaker)
    with (
        locked_folder(options.folder),
        described_folder(options.folder, description, options.format) as written,
    ):
        entries = sources.read_stored(report)
        if options.format == "ark":
            written.update((name, transcripts.get(name)) for name in write_archive(entries, options))
            return
        for name, features in entries:
            if error := write_entry(options, name, features):
                report(error)
            else:
                written[name] = transcripts.get(name)
