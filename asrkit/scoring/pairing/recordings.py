"""Timed formats as one utterance for each recording."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from asrkit.errors import FileError, short_list
from asrkit.formats.ctm import CtmPosition, channel_id, parse_ctm, start_of
from asrkit.formats.cues import parse_cues
from asrkit.formats.stm import parse_stm
from asrkit.formats.trn import Alternatives
from asrkit.io.paths import name_as_text
from asrkit.io.text import read_text
from asrkit.scoring.input_file import InputFile, subtitle_files
from asrkit.scoring.normalization.normalizer import nfc
from asrkit.scoring.transcripts import TranscriptFile
from asrkit.text.annotations import without_annotations

log = logging.getLogger(__name__)

_DIALOGUE_DASH = re.compile(r"^[-–—] *(?!\d)", re.MULTILINE)


def whole_recordings(file: InputFile, by_channel: bool) -> TranscriptFile:
    """The words of a CTM or an STM in order of time. Without `by_channel`, a recording's channels are merged."""
    pieces: dict[str, list[tuple[float, Alternatives]]] = {}
    excluded = []
    if file.format == "ctm":
        for key, positions in parse_ctm(file.content, file.path).items():
            pieces.setdefault(channel_id(*key) if by_channel else key[0], []).extend(
                (start_of(position), without_times([position])) for position in positions
            )
    else:
        for key, segments in parse_stm(file.content, file.path).items():
            pieces.setdefault(channel_id(*key) if by_channel else key[0], []).extend(
                (segment.start, segment.words or []) for segment in segments
            )
            excluded += [key[0] for segment in segments if segment.words is None]
    if excluded:
        log.warning(
            "%s: only a CTM hypothesis can leave out the words in excluded segments, so they count as errors in: %s",
            file.path,
            short_list(dict.fromkeys(excluded)),
        )
    transcripts = TranscriptFile(file.path)
    for id, timed in pieces.items():
        timed.sort(key=lambda piece: piece[0])
        transcripts.add(nfc(id), [options for _, words in timed for options in words])
    return transcripts


def without_times(positions: Iterable[CtmPosition]) -> Alternatives:
    return [[tuple(word.word for word in words) for words in position] for position in positions]


def subtitle_texts(file: InputFile) -> TranscriptFile:
    """Each file's cues as one text, since two sets of subtitles seldom break at the same words."""
    if file.format == "subtitles":
        return TranscriptFile(file.path, {_file_id([file.path.name]): _cue_text(file.content, file.path)})
    transcripts = TranscriptFile(file.path)
    for path in subtitle_files(file.path):
        id = _file_id(path.relative_to(file.path).parts)
        if id in transcripts.texts:
            raise FileError(path, f"another file in {file.path} has the id {id} too; keep one of them")
        transcripts.texts[id] = _cue_text(read_text(path), path)
    return transcripts


def _cue_text(content: str, path: Path) -> str:
    return spoken_text("\n".join(cue.text for cue in parse_cues(content, path)))


def spoken_text(transcript: str) -> str:
    """A transcript or subtitles without speaker labels, notes and the dashes that mark a change of speaker."""
    return without_annotations(_DIALOGUE_DASH.sub("", transcript))


def _file_id(parts: Sequence[str]) -> str:
    name = "/".join([*parts[:-1], Path(parts[-1].removesuffix(".gz")).stem])
    return nfc(re.sub(r"\s", "_", name_as_text(name)))
