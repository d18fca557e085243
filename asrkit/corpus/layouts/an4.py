"""AN4, Carnegie Mellon University's census database: spelled names, numbers and a few commands."""

import re
from pathlib import Path

from asrkit.corpus.audio_files import AudioFinder
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.io.text import read_lines
from asrkit.text.normalize import SENTENCE_MARKS

_LINE = re.compile(r"(?P<text>.*)\((?P<id>[^\s()-]+-(?P<speaker>[^\s()-]+)-[^\s()]+)\)")


def read(source: Path, report: Report) -> Parts:
    finder = AudioFinder(source)
    parts: Parts = {"train": [], "test": []}
    for part, utterances in parts.items():
        listing = source / "etc" / f"an4_{part}.transcription"
        if not listing.is_file():
            raise FileError(source, f"not the AN4 corpus, as it has no etc/{listing.name}")
        for number, line in read_lines(listing):
            try:
                utterances.append(_utterance(line, finder))
            except AsrkitError as error:
                report(FileError(listing, str(error), number))
    return parts


def _utterance(line: str, finder: AudioFinder) -> Utterance:
    if not (match := _LINE.fullmatch(line)):
        raise AsrkitError("expected words and then an id such as (an251-fash-b)")
    text = " ".join(word for word in match["text"].split() if word.lower() not in SENTENCE_MARKS)
    return Utterance(match["id"], finder.find(match["id"]), match["id"], speaker=match["speaker"], text=text)
