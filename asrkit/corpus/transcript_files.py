"""Finding and reading the transcript beside an audio file."""

import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.formats.cues import CUE_SUFFIXES, PAUSE_LABEL, has_cues, parse_cues
from asrkit.io.text import read_text_or_input

log = logging.getLogger(__name__)

TRANSCRIPT_SUFFIXES = (".txt", ".lab", *CUE_SUFFIXES)  # in order of preference
TRANSCRIPT_KINDS = ".txt, .lab, .srt, .vtt or .TextGrid"

_LANGUAGE_TAG = re.compile(r"\.[a-z]{2}(-[A-Za-z0-9]+)?")
_HTK_LABEL = re.compile(r"\d+\s+\d+\s+(?P<text>\S+)(\s+-?[\d.]+)?")
# Start and end before the text: Audacity's labels in seconds, tab-separated integers, and TIMIT's samples.
_TIMED_LINE = re.compile(r"(\d+[.,]\d+\s+\d+[.,]\d+|\d+\t\d+(?=\t)|0 \d{5,})(\s+(?P<text>.*))?")


class TranscriptFinder:
    """Lists each folder once, since a corpus may have very many files in one. `tier` is that of TextGrids."""

    def __init__(self, tier: str | None = None) -> None:
        self._tier = tier
        self._read: list[Path] = []
        self._listings: dict[Path, dict[str, list[str]]] = {}
        self._passed_over: list[Path] = []

    def with_transcript(self, utterance: Utterance) -> Utterance:
        """A transcript that cannot be read is named in a warning, and leaves `text` None."""
        try:
            if isinstance(utterance.source, Path) and (file := self.find(utterance.source)):
                return replace(utterance, text=self.read(file))
        except FileError as error:
            log.warning("%s", error)
        return utterance

    def with_text(self, utterances: Sequence[Utterance], text: str) -> list[Utterance]:
        """The one utterance with `text`, which is its words, or else the name of a file that holds them."""
        if len(utterances) != 1:
            raise AsrkitError(f"--text is the transcript of one utterance, but there are {len(utterances)}")
        if text == "-" or os.path.splitext(text)[1].lower() in TRANSCRIPT_SUFFIXES or _is_readable(text):
            text = self.read(Path(text))
        return [replace(utterances[0], text=text)]

    def read(self, path: Path) -> str:
        self._read.append(path)
        return read_transcript(path, self._tier)

    def protect(self, outputs: Iterable[Path]) -> None:
        """Refuse to write over a transcript that was read: results lack its notes and its other tiers."""
        if existing := {output.resolve() for output in outputs if output.is_file()}:
            for path in self._read:
                if path.resolve() in existing:
                    raise FileError(path, "is the transcript, and would be overwritten; choose another -o")

    def find(self, audio: Path) -> Path | None:
        files = self.candidates(audio)
        if len({file.stem for file in files}) > 1 and files[0].stem not in (audio.stem, audio.name):
            names = short_list(file.name for file in files)
            raise FileError(audio, f"its transcript could be any of {names}; give that one the audio's name")
        self._passed_over += files[1:]
        return files[0] if files else None

    def candidates(self, audio: Path) -> list[Path]:
        """For talk.mp3 those named as talk.srt or talk.mp3.srt is, or else as talk.en.srt is; the best first."""
        exact, tagged = list[tuple[bool, int, Path]](), list[tuple[bool, int, Path]]()
        for ending in dict.fromkeys(self._listing(audio.parent).get(_key(audio.stem), ())):
            tag, suffix = ending[: ending.rindex(".")], ending[ending.rindex(".") :]
            file, is_exact = audio.with_name(audio.stem + ending), tag in ("", audio.suffix)
            if (is_exact or _LANGUAGE_TAG.fullmatch(tag)) and os.path.lexists(file):
                (exact if is_exact else tagged).append(
                    (bool(tag), TRANSCRIPT_SUFFIXES.index(suffix.lower()), file)
                )
        return [file for _, _, file in sorted(exact or tagged)]

    def report_unread(self) -> None:
        if self._passed_over:
            names = short_list(map(str, dict.fromkeys(self._passed_over)), 3)
            log.info("not read, as another transcript comes first (%s): %s", TRANSCRIPT_KINDS, names)

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        """The endings of the folder's transcripts, by the stem of the audio that they may belong to."""
        if folder not in self._listings:
            endings = self._listings[folder] = {}
            for name in sorted(os.listdir(folder)) if os.access(folder, os.R_OK) and folder.is_dir() else ():
                stem, suffix = os.path.splitext(name)
                if suffix.lower() in TRANSCRIPT_SUFFIXES:
                    for base in {stem, os.path.splitext(stem)[0]}:
                        endings.setdefault(_key(base), []).append(name[len(base) :])
        return self._listings[folder]


def read_transcript(path: Path, tier: str | None = None) -> str:
    """The lines of text of a plain file, a label file, subtitles or a TextGrid. `-` is standard input."""
    text, suffix = read_text_or_input(path), path.suffix.lower()
    if suffix in CUE_SUFFIXES or has_cues(text):
        if not (cues := parse_cues(text, path, tier)):
            log.warning("%s holds no text, so the transcript is empty", path)
        return "\n".join(cue.text for cue in cues)
    lines = [stripped for line in text.split("\n") if (stripped := line.strip())]
    for pattern in (_HTK_LABEL, _TIMED_LINE) if suffix == ".lab" else (_TIMED_LINE,):
        labels = [match["text"] or "" for line in lines if (match := pattern.fullmatch(line))]
        if len(labels) == len(lines):
            separator = " " if pattern is _HTK_LABEL else "\n"
            return separator.join(label for label in labels if label and not PAUSE_LABEL.fullmatch(label))
    return "\n".join(lines)


def _is_readable(name: str) -> bool:
    return os.path.exists(name) and not os.path.isdir(name)


def _key(stem: str) -> str:
    """Whether letter case and the form of accents matter is left to the file system."""
    return unicodedata.normalize("NFC", stem.lower())
