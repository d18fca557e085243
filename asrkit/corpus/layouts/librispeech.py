"""LibriSpeech (Panayotov, Chen, Povey and Khudanpur, 2015; OpenSLR 12): PART/SPEAKER/CHAPTER/ folders."""

from pathlib import Path

from asrkit.corpus.audio_files import AudioFinder, walk_files
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.formats.kaldi_table import read_entries


def read(source: Path, report: Report) -> Parts:
    parts: Parts = {}
    for listing in walk_files(source):
        if listing.name.endswith(".trans.txt"):
            part = "".join(listing.relative_to(source).parts[-4:-3])
            parts.setdefault(part, []).extend(_chapter(listing, report))
    if not parts:
        raise FileError(source, "not LibriSpeech, as it holds no *.trans.txt")
    return parts


def _chapter(listing: Path, report: Report) -> list[Utterance]:
    try:
        entries = read_entries(listing)
    except FileError as error:
        report(error)
        return []
    finder = AudioFinder(listing.parent)
    utterances = []
    for line, name, text in entries:
        try:
            utterances.append(Utterance(name, finder.find(name), name, speaker=name.split("-")[0], text=text))
        except AsrkitError as error:
            report(FileError(listing, str(error), line))
    return utterances
