"""Phone transcriptions: a CTM with an utterance in its first column, and pauses written out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asrkit.acoustic.hmms import SILENCE_NAME
from asrkit.errors import FileError
from asrkit.formats.ctm import read_ctm
from asrkit.formats.entry import UtteranceResult
from asrkit.result import Word

_ROUNDING = 0.0025  # seconds: starts and durations are rounded apart


def with_silences(phones: Sequence[Word], duration: float = 0.0) -> list[Word]:
    """The phones end to end from 0 to at least `duration`, with one pause in each gap."""
    filled: list[Word] = []
    reached = 0.0
    for phone in phones:
        duration = max(duration, phone.end)
        if phone.word != SILENCE_NAME:
            if phone.start > reached + _ROUNDING:
                filled.append(Word(SILENCE_NAME, reached, phone.start))
                reached = phone.start
            filled.append(replace(phone, start=reached, end=max(reached, phone.end)))
            reached = filled[-1].end
    if duration > reached + _ROUNDING or not filled:
        filled.append(Word(SILENCE_NAME, reached, duration))
    return filled


def as_own_recording(entry: UtteranceResult) -> UtteranceResult:
    """The entry as it is written. With its pauses, even a silent utterance has a line."""
    result = replace(entry.result, words=tuple(with_silences(entry.result.words, entry.duration)))
    return UtteranceResult(entry.id, result, entry.id, 0.0, entry.duration)


def read_phone_ctm(path: Path) -> dict[str, list[Word]]:
    """Each utterance's phones, `with_silences`."""
    utterances: dict[str, list[Word]] = {}
    for (id, _), phones in read_ctm(path).items():
        if id in utterances:
            raise FileError(path, f"{id} has two channels; give each an id of its own")
        utterances[id] = with_silences(phones)
    if not utterances:
        raise FileError(path, "holds no phones")
    return utterances
