"""Phone transcriptions: a CTM with the utterance id in its first column, and with silences written out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asrkit.acoustic.hmms import SILENCE_NAME
from asrkit.errors import FileError
from asrkit.formats.ctm import read_ctm
from asrkit.formats.entry import UtteranceResult
from asrkit.result import Word

_ROUNDING = 0.0025  # seconds; starts and durations are rounded separately


def with_silences(phones: Sequence[Word], duration: float = 0.0) -> list[Word]:
    """Make the phones contiguous from 0 to at least `duration`, with one silence in each gap."""
    filled: list[Word] = []
    covered_until = 0.0
    for phone in phones:
        duration = max(duration, phone.end)
        if phone.word != SILENCE_NAME:
            if phone.start > covered_until + _ROUNDING:
                filled.append(Word(SILENCE_NAME, covered_until, phone.start))
                covered_until = phone.start
            filled.append(replace(phone, start=covered_until, end=max(covered_until, phone.end)))
            covered_until = filled[-1].end
    if duration > covered_until + _ROUNDING or not filled:
        filled.append(Word(SILENCE_NAME, covered_until, duration))
    return filled


def as_phone_ctm_entry(entry: UtteranceResult) -> UtteranceResult:
    """Time the entry from its start and add its silences, so that even a silent utterance has a line."""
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
