"""A folder of audio, with a transcript beside each file, or else with one folder for each word."""

import logging
from dataclasses import replace
from pathlib import Path

from asrkit.corpus.inputs import folder_utterances
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.transcript_files import TRANSCRIPT_KINDS, TranscriptFinder
from asrkit.errors import FileError, short_list
from asrkit.io.paths import name_as_text

log = logging.getLogger(__name__)


def read(source: Path, report: Report) -> Parts:
    files = {u.source: u for u in folder_utterances(source) if isinstance(u.source, Path)}
    finder = TranscriptFinder()
    has_sidecars = any(map(finder.candidates, files))
    if not has_sidecars and all(file.parent == source for file in files):
        cause = f"has no {TRANSCRIPT_KINDS} beside its recordings, and no folder for each word"
        raise FileError(source, f"{cause}; if a table holds the transcripts, use `asrkit prepare table`")
    utterances = []
    for file, utterance in files.items():
        try:
            utterances.append(
                replace(utterance, text=_transcript(file, finder) if has_sidecars else _word(file, source))
            )
        except FileError as error:
            report(error)
    finder.report_unread()
    if not has_sidecars:
        words = short_list(sorted({str(u.text) for u in utterances}))
        log.info("%s has no transcripts, so its folders are taken as the words: %s", source, words)
    return {"": utterances}


def _transcript(file: Path, finder: TranscriptFinder) -> str:
    if sidecar := finder.find(file):
        return finder.read(sidecar)
    raise FileError(file, f"has no {TRANSCRIPT_KINDS} beside it")


def _word(file: Path, source: Path) -> str:
    if file.parent == source:
        raise FileError(file, "is not in the folder of a word")
    return name_as_text(file.relative_to(source).parts[0])
