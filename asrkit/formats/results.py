"""Writing the results of recognition and alignment, in any of the output formats."""

import pickle
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from asrkit.errors import AsrkitError, FileError
from asrkit.formats.ctm import format_ctm
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.jsonl import format_jsonl
from asrkit.formats.subtitles import DEFAULT_STYLE, SubtitleStyle, format_srt, format_vtt
from asrkit.formats.textgrid import format_textgrid
from asrkit.formats.trn import format_trn
from asrkit.io.atomic import text_output
from asrkit.io.locks import locked_folder
from asrkit.result import Word, in_written_form

_FILE_PER_RECORDING: dict[str, tuple[str, Callable[[Sequence[Word], float, SubtitleStyle], str]]] = {
    "srt": (".srt", format_srt),
    "vtt": (".vtt", format_vtt),
    "textgrid": (".TextGrid", lambda words, duration, _: format_textgrid(words, duration)),
}
FORMATS = ("text", "jsonl", "trn", "ctm", *_FILE_PER_RECORDING)
_WRITTEN_BY_DEFAULT = ("srt", "vtt")


def takes_written_form(format: str, written: bool | None) -> bool:
    """`written` is the user's choice. Without one, only subtitles are in written form."""
    return format in _WRITTEN_BY_DEFAULT if written is None else written


def write_results(
    entries: Iterable[UtteranceResult],
    format: str,
    output: Path | None,
    *,
    grammar: bool = False,
    alignment: bool = False,
    phones: bool = False,
    several: bool = False,
    style: SubtitleStyle = DEFAULT_STYLE,
    written: bool | None = None,
) -> None:
    """Write to `output`, each file whole or not at all, or to standard output where that is None or `-`.

    text, trn and jsonl are written line by line as the entries come. In jsonl, `grammar` adds `rule` and
    `slots`, and `alignment` adds `phones` and `doubted`. With `phones`, ctm lists phones in place of words.
    `written` chooses the form, as in `takes_written_form`, for the results that have both.

    srt, vtt and textgrid hold one recording each, so for more than one, `output` is a folder. A caller that
    expects `several` says so: a wrong `output` is then refused before any work, and the outcome is a folder
    even if all inputs but one fail.
    """
    if format not in FORMATS:
        raise AsrkitError(f"there is no format called {format}; choose from {', '.join(FORMATS)}")
    if takes_written_form(format, written):
        entries = (replace(entry, result=in_written_form(entry.result)) for entry in entries)
    if format in _FILE_PER_RECORDING:
        _write_recordings(entries, format, None if str(output) == "-" else output, several, style)
        return
    with text_output(output) as stream:
        if format == "ctm":
            for recording, parts in _by_recording(entries):
                for channel in sorted({part.channel or 0 for part in parts}):
                    words = _words([part for part in parts if (part.channel or 0) == channel])
                    stream.write(format_ctm(recording, words, phones, channel))
            return
        for entry in entries:
            if format == "jsonl":
                stream.write(format_jsonl(entry, grammar, alignment))
            elif format == "trn":
                stream.write(format_trn(entry.id, entry.result.text))
            elif entry.nbest is not None:
                for rank, text in enumerate([alternative.text for alternative in entry.nbest] or [""], 1):
                    stream.write(f"{entry.id}-{rank} {text}".rstrip() + "\n")
            else:
                stream.write(f"{entry.id} {entry.result.text}".rstrip() + "\n")
            stream.flush()


def result_files(format: str, output: Path | None, recordings: Iterable[str]) -> list[Path]:
    """The files that `write_results` may replace."""
    if output and output.is_dir() and format in _FILE_PER_RECORDING:
        return [output / (recording + _FILE_PER_RECORDING[format][0]) for recording in recordings]
    return [output] if output else []


def file_in_folder(folder: Path, id: str, suffix: str) -> Path:
    """FOLDER/ID.suffix. An id may name subfolders, but no path outside the folder."""
    name = Path(id + suffix)
    if name.anchor or ".." in name.parts:
        raise FileError(folder, f"the id {id} would be written outside this folder; rename it")
    return folder / name


def _write_recordings(
    entries: Iterable[UtteranceResult], format: str, output: Path | None, several: bool, style: SubtitleStyle
) -> None:
    suffix, render = _FILE_PER_RECORDING[format]
    folder = _as_folder(output, format) if several or (output and output.is_dir()) else None

    def checked() -> Iterator[UtteranceResult]:
        nonlocal folder
        first = None
        for entry in entries:
            first = first or entry.recording
            if entry.recording != first and not folder:
                folder = _as_folder(output, format)
                stack.enter_context(locked_folder(folder))
            if folder:
                file_in_folder(folder, entry.recording, suffix)
            yield entry

    with ExitStack() as stack:
        if folder:
            stack.enter_context(locked_folder(folder))
        for recording, parts in _by_recording(checked()):
            words, duration = _words(parts), max(part.end for part in parts)
            with text_output(file_in_folder(folder, recording, suffix) if folder else output) as stream:
                stream.write(render(words, duration, style))


def _as_folder(output: Path | None, format: str) -> Path:
    if output and (output.is_dir() or not (output.exists() or output.suffix.lower() == f".{format}")):
        return output
    cause = f"{format} takes a file for each recording, and there are several: name a folder with -o"
    raise FileError(output, cause) if output else AsrkitError(cause)


def _by_recording(entries: Iterable[UtteranceResult]) -> Iterator[tuple[str, list[UtteranceResult]]]:
    """Each recording by name, with its entries in order of time.

    A recording's segments may come in any order, so entries are spooled to a temporary file to save memory.
    """
    positions: dict[str, list[int]] = {}
    with tempfile.TemporaryFile() as spool:
        for entry in entries:
            positions.setdefault(entry.recording, []).append(spool.tell())
            pickle.dump(entry, spool)
        for recording in sorted(positions):
            parts = []
            for position in positions[recording]:
                spool.seek(position)
                parts.append(pickle.load(spool))
            yield recording, sorted(parts, key=lambda part: part.offset)


def _words(entries: Sequence[UtteranceResult]) -> list[Word]:
    """The words of one recording in order of time, each with its speaker if there are several."""
    words = [
        replace(word, speaker=speaker)
        for entry, speaker in zip(entries, _speaker_names(entries), strict=True)
        for word in entry.words_in_recording()
    ]
    return sorted(words, key=lambda word: word.start)


def _speaker_names(entries: Sequence[UtteranceResult]) -> Sequence[str | None]:
    """A name for the speaker of each entry, or None for all if there is only one.

    The channel stands in for an unknown speaker, and tells apart those who share a name.
    """
    sources = {(entry.speaker, entry.channel) for entry in entries}
    if len(sources) == 1:
        return [None] * len(entries)
    channel_counts = Counter(speaker for speaker, _ in sources)

    def name(entry: UtteranceResult) -> str:
        if entry.channel is None or (entry.speaker and channel_counts[entry.speaker] == 1):
            return entry.speaker or "unknown"
        return f"{entry.speaker or ''} channel {entry.channel + 1}".lstrip()

    return [name(entry) for entry in entries]
