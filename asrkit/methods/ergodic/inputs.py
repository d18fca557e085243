"""From files of symbols, text, audio or features to the sequences of frames that an HMM scores."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asrkit.corpus.audio_files import is_audio_name
from asrkit.corpus.feature_inputs import FeatureInputs, chosen_settings, holds_features
from asrkit.corpus.ids import as_id
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import Workers
from asrkit.features.distances import check_autocorrelation_features
from asrkit.features.overrides import FeatureOverrides
from asrkit.features.store import Report
from asrkit.formats.kaldi_table import read_table
from asrkit.io.text import read_text
from asrkit.methods.ergodic.model import ErgodicHmm, InputEncoding

SPACE = "_"

NamedSequence = tuple[str, np.ndarray]


@dataclass(frozen=True)
class SequenceReader:
    """Reads the inputs of one run. `output` is the file that the run will write, which may not be one of them."""

    inputs: Sequence[Path]
    output: Path | None
    allow_commands: bool
    workers: Workers
    report: Report

    def for_training(
        self, outputs: str, letters: bool, overrides: FeatureOverrides
    ) -> tuple[InputEncoding, list[np.ndarray]]:
        """Choose an encoding for that kind of output distribution, and return it with the encoded sequences."""
        if outputs == "discrete":
            lines = list(read_symbols(self.inputs, letters, self.report))
            alphabet = tuple(sorted({symbol for _, symbols in lines for symbol in symbols}))
            encoding = InputEncoding(alphabet, letters)
            named = encode_symbols(lines, encoding, self.report)
        else:
            autoregressive = outputs == "autoregressive"
            settings = chosen_settings(
                self.inputs, overrides, "autocorrelation" if autoregressive else "mfcc"
            )
            if autoregressive and settings:
                check_autocorrelation_features(settings, "an autoregressive HMM")
            encoding = InputEncoding(settings=settings)
            named = self._features(encoding, None, autoregressive)
        if not (sequences := [frames for _, frames in named]):
            raise AsrkitError("none of the inputs could be used")
        if outputs == "gaussians":
            encoding = with_origin(encoding, sequences)
        return encoding, [centred(frames, encoding) for frames in sequences]

    def for_model(self, model: ErgodicHmm, encoding: InputEncoding) -> Iterator[NamedSequence]:
        """Each id with its (frames, width) sequence, encoded as the model's training data was."""
        if encoding.symbols:
            return encode_symbols(
                list(read_symbols(self.inputs, encoding.letters, self.report)), encoding, self.report
            )
        named = self._features(encoding, model.width, model.outputs.kind == "autoregressive")
        return ((name, centred(frames, encoding)) for name, frames in named)

    def _features(
        self, encoding: InputEncoding, width: int | None, autoregressive: bool
    ) -> Iterator[NamedSequence]:
        sources = FeatureInputs.find(
            self.inputs, encoding.settings, self.allow_commands, width, autoregressive
        )
        sources.check_output(self.output)
        return sources.read(self.workers, self.report)


def default_outputs(inputs: Sequence[Path], letters: bool) -> str:
    """The kind of output distribution that suits the inputs."""
    return "discrete" if letters or all(map(holds_symbols, inputs)) else "gaussians"


def holds_symbols(path: Path) -> bool:
    return path.is_file() and not is_audio_name(path.name) and not holds_features(path)


def read_symbols(paths: Sequence[Path], letters: bool, report: Report) -> Iterator[tuple[str, list[str]]]:
    """Read each line `ID symbol symbol ...`, or with `letters` each file's text. Bad inputs go to `report`."""
    seen = set()
    for path in dict.fromkeys(paths):
        try:
            table = {as_id(path.stem): _letter_symbols(read_text(path))} if letters else read_table(path)
        except AsrkitError as error:
            report(error)
            continue
        if not table:
            report(FileError(path, "holds no symbols"))
        for name, line in table.items():
            if name in seen:
                report(FileError(path, f"{name} has the id of another input"))
            elif not line:
                cause = (
                    "holds no letters" if letters else f"`{name[:40]}` has no symbols; expected `ID a b ...`"
                )
                report(FileError(path, cause))
            else:
                seen.add(name)
                yield name, line.split()


def encode_symbols(
    sequences: Sequence[tuple[str, list[str]]], encoding: InputEncoding, report: Report
) -> Iterator[NamedSequence]:
    codes = {symbol: code for code, symbol in enumerate(encoding.symbols)}
    for name, symbols in sequences:
        if unknown := sorted(set(symbols) - codes.keys()):
            report(AsrkitError(f"{name}: has symbols that the model does not know: {short_list(unknown)}"))
        else:
            yield name, np.array([codes[symbol] for symbol in symbols], np.int32)[:, None]


def centred(frames: np.ndarray, encoding: InputEncoding) -> np.ndarray:
    return frames if encoding.origin is None else frames - encoding.origin


def uncentred(frames: np.ndarray, encoding: InputEncoding) -> np.ndarray:
    return frames if encoding.origin is None else frames + encoding.origin


def format_symbols(name: str, codes: np.ndarray, encoding: InputEncoding) -> str:
    """The line from which `read_symbols` and `encode_symbols` would get these (frames, 1) codes."""
    symbols = [encoding.symbols[code] for code in codes[:, 0]]
    return ("".join(symbols) if encoding.letters else " ".join([name, *symbols])) + "\n"


def with_origin(encoding: InputEncoding, sequences: Sequence[np.ndarray]) -> InputEncoding:
    """Set the origin to the mean of the frames."""
    total = np.sum([frames.sum(axis=0, dtype=np.float64) for frames in sequences], axis=0)
    return replace(encoding, origin=(total / sum(map(len, sequences))).astype(np.float32))


def _letter_symbols(text: str) -> str:
    """The lower-case letters and their marks, separated by blanks, with one `SPACE` for each run of anything else."""
    text = unicodedata.normalize("NFC", text.lower()).replace("'", "").replace("’", "")
    kept = "".join(character if unicodedata.category(character)[0] in "LM" else " " for character in text)
    return " ".join(SPACE.join(kept.split()))
