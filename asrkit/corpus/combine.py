"""Joining data directories."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asrkit.corpus.data_dir import read_data_dir, recording_location
from asrkit.corpus.ids import with_speaker_order
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError

log = logging.getLogger(__name__)


def combine(paths: Sequence[Path]) -> list[Utterance]:
    """All their utterances. One that is in several counts once; speakers of one name are one speaker."""
    seen: dict[str, tuple[Utterance, Path]] = {}
    for path in paths:
        for utterance in read_data_dir(path, needs_audio=False):
            first, home = seen.setdefault(utterance.id, (utterance, path))
            is_same = replace(first, source=utterance.source) == utterance
            if not is_same or recording_location(first) != recording_location(utterance):
                raise AsrkitError(f"{home} and {path} have different utterances with the id {utterance.id}")
    utterances = with_speaker_order([utterance for utterance, _ in seen.values()])
    if any(utterance.id not in seen for utterance in utterances):
        log.warning("the speaker was put in front of the ids, so that they sort by speaker")
    return utterances
