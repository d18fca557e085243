"""The Free Spoken Digit Dataset (Jackson and contributors): files named DIGIT_SPEAKER_TAKE."""

import re
from pathlib import Path

from asrkit.corpus.audio_files import audio_files
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.utterance import Utterance
from asrkit.errors import FileError

_NAME = re.compile(r"([0-9])_(\S+)_([0-9]+)")
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_TEST_TAKES = range(5)  # the publisher's split


def read(source: Path, report: Report) -> Parts:
    folder = source / "recordings" if (source / "recordings").is_dir() else source
    named = {file: _NAME.fullmatch(file.stem) for file in audio_files(folder)}
    if not any(named.values()):
        raise FileError(source, "not the Free Spoken Digit Dataset, as it has no file such as 7_theo_12.wav")
    parts: Parts = {"train": [], "test": []}
    for file, match in named.items():
        if match is None:
            report(FileError(file, "its name is not DIGIT_SPEAKER_TAKE"))
            continue
        digit, speaker, take = match.groups()
        utterance = Utterance(file.stem, file, file.stem, speaker=speaker, text=_DIGITS[int(digit)])
        parts["test" if int(take) in _TEST_TAKES else "train"].append(utterance)
    return parts
