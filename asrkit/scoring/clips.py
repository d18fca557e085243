"""The audio of scored utterances, in a form that every browser plays."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asrkit.corpus.data_dir import is_data_dir
from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.scoring.normalization.normalizer import nfc
from asrkit.signal.audio import encode_audio

log = logging.getLogger(__name__)

# MP3 at about 30 kbit/s. Opus would be a fifth smaller, but takes seven times as long to encode.
_RATE, _COMPRESSION = 16000, 0.7


class Clip(NamedTuple):
    """`note` gives the length, or says why `mp3` is cut short or empty."""

    note: str
    mp3: bytes = b""


def find_recordings(
    reference: Path, inputs: Sequence[Path], allow_commands: bool, ids: Sequence[str]
) -> dict[str, Utterance]:
    """By id, those of `inputs`, or else of the data directory that `reference` is or lies in."""
    if not inputs:
        folder = reference if reference.is_dir() else reference.parent
        if not is_data_dir(folder):
            log.warning("the page has no audio, as REF is not of a data directory; name it with --audio")
            return {}
        return {nfc(utterance.id): utterance for utterance in find_inputs([folder], allow_commands)}
    recordings = {nfc(utterance.id): utterance for utterance in find_inputs(inputs, allow_commands)}
    if recordings.keys().isdisjoint(ids):
        examples = f"it has {short_list(recordings, 3)}; the reference has {short_list(ids, 3)}"
        raise FileError(inputs[0], f"none of its ids is in the reference: {examples}")
    return recordings


def make_clips(
    ids: Sequence[str], recordings: dict[str, Utterance], seconds: float, report: Callable[[Exception], None]
) -> dict[str, Clip]:
    """A clip for each id in turn, until they last `seconds` together."""
    if absent := [id for id in ids if id not in recordings]:
        log.warning("no audio for %d: %s", len(absent), short_list(absent))
    clips = dict.fromkeys(absent, Clip("no audio with this id"))
    samples_left, truncated = seconds * _RATE, 0
    for id in (id for id in ids if id in recordings):
        if samples_left < 1:
            clips[id], truncated = Clip("audio left out: raise --audio-minutes"), truncated + 1
            continue
        try:
            samples, is_complete = _read_prefix(recordings[id], samples_left)
        except AsrkitError as error:
            report(error)
            clips[id] = Clip("the audio could not be read")
            continue
        samples_left, truncated = samples_left - len(samples), truncated + (not is_complete)
        note = f"{'' if is_complete else 'only the first '}{len(samples) / _RATE:.1f} s"
        clips[id] = Clip(note, encode_audio(samples, _RATE, "MP3", None, _COMPRESSION))
    if truncated:
        log.info("the page's audio is cut short or left out for %d; --audio-minutes allows more", truncated)
    return clips


def _read_prefix(utterance: Utterance, max_samples: float) -> tuple[np.ndarray, bool]:
    """Up to `max_samples` samples, and whether those are the whole utterance."""
    blocks, count = [np.empty(0, np.float32)], 0
    for block in utterance.blocks(_RATE):
        blocks.append(block)
        count += len(block)
        if count > max_samples:
            return np.concatenate(blocks)[: int(max_samples)], False
    return np.concatenate(blocks), True
