"""From files of symbols, text, audio or features to the sequences of frames that an HMM scores."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from asrkit.corpus.audio_files import is_audio_name
from asrkit.corpus.feature_inputs import holds_features
from asrkit.corpus.ids import as_id
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.features.store import Report
from asrkit.formats.kaldi_table import read_table
from asrkit.io.text import read_text
from asrkit.methods.ergodic.model import InputEncoding

SPACE = "_"

Named = tuple[str, np.ndarray]


def holds_symbols(path: Path) -> bool:
    return path.is_file() and not is_audio_name(path.name) and not holds_features(path)


def read_symbols(paths: Sequence[Path], letters: bool, report: Report) -> Iterator[tuple[str, list[str]]]:
    """Each line `ID symbol symbol ...`, or with `letters` each file's text. What cannot be used is reported."""
    seen = set()
    for path in dict.fromkeys(paths):
        try:
            table = {as_id(path.stem): _spelled(read_text(path))} if letters else read_table(path)
        except AsrkitError as error:
            report(error)
            continue
        if not table:
            report(FileError(path, "holds no symbols"))
        for name, line in table.items():
            if name in seen:
                report(FileError(path, f"{name} has the id of another input"))
            elif not line:
                lack = (
                    "holds no letters" if letters else f"`{name[:40]}` has no symbols; expected `ID a b ...`"
                )
                report(FileError(path, lack))
            else:
                seen.add(name)
                yield name, line.split()


def encoded(
    sequences: Sequence[tuple[str, list[str]]], reading: InputEncoding, report: Report
) -> Iterator[Named]:
    codes = {symbol: code for code, symbol in enumerate(reading.symbols)}
    for name, symbols in sequences:
        if unknown := sorted(set(symbols) - codes.keys()):
            report(AsrkitError(f"{name}: has symbols that the model does not know: {short_list(unknown)}"))
        else:
            yield name, np.array([codes[symbol] for symbol in symbols], np.int32)[:, None]


def centred(frames: np.ndarray, reading: InputEncoding) -> np.ndarray:
    return frames if reading.origin is None else frames - reading.origin


def with_origin(reading: InputEncoding, sequences: Sequence[np.ndarray]) -> InputEncoding:
    """At the mean of the frames."""
    total = np.sum([own.sum(axis=0, dtype=np.float64) for own in sequences], axis=0)
    return replace(reading, origin=(total / sum(map(len, sequences))).astype(np.float32))


def _spelled(text: str) -> str:
    """The small letters and their marks, with one `SPACE` for each run of anything else."""
    text = unicodedata.normalize("NFC", text.lower()).replace("'", "").replace("’", "")
    kept = "".join(own if unicodedata.category(own)[0] in "LM" else " " for own in text)
    return " ".join(SPACE.join(kept.split()))
