"""The training set: which utterances are held out, and their shards for the features in use."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from asrkit.acoustic.model import FrontEnd
from asrkit.corpus.subsets import hold_out
from asrkit.errors import AsrkitError, short_list
from asrkit.execution.workers import Workers
from asrkit.features.settings import FeatureSettings
from asrkit.training.data.shards import Shard, make_shards
from asrkit.training.data.transcripts import TrainingTranscripts

log = logging.getLogger(__name__)

_MIN_UTTERANCES_TO_HOLD_OUT = 20
_MAX_HELD_OUT_WORDS = 5000


class TrainingData:
    """Features are computed into `folder` when a stage first needs them. `errors` gathers unreadable audio."""

    def __init__(
        self, transcripts: TrainingTranscripts, held_out_share: float, folder: Path, workers: Workers
    ) -> None:
        self.lexicon, self._folder, self._workers = transcripts.lexicon, folder, workers
        transcribed = transcripts.transcribed
        words = sum(len(transcript) for _, transcript in transcribed)
        fraction = (
            min(held_out_share, _MAX_HELD_OUT_WORDS / words)
            if len(transcribed) >= _MIN_UTTERANCES_TO_HOLD_OUT
            else 0.0
        )
        held_out_ids = {
            utterance.id for utterance in hold_out([utterance for utterance, _ in transcribed], fraction)[1]
        }
        self.parts = {
            "kept": [pair for pair in transcribed if pair[0].id not in held_out_ids],
            "held": [pair for pair in transcribed if pair[0].id in held_out_ids],
        }
        self.errors: dict[str, AsrkitError] = {}
        self._shards: dict[tuple[str, FeatureSettings], list[Shard]] = {}
        self._skipped: set[str] = set()

    def shards(self, part: str, front_end: FrontEnd) -> list[Shard]:
        key = (part, replace(front_end.settings, deltas=0, splice=0))
        if key not in self._shards:
            folder = self._folder / f"features-{len(self._shards)}"
            folder.mkdir(exist_ok=True)
            shards, errors = make_shards(
                self.parts[part], self.lexicon, front_end, folder / part, self._workers
            )
            if part == "kept" and not shards:
                raise AsrkitError(
                    f"there is no audio to train on: {short_list(map(str, errors), 3) or 'all is too short'}"
                )
            self._shards[key] = shards
            self.errors |= {str(error): error for error in errors}
        return self._shards[key]

    def report_unaligned(self, ids: Iterable[str]) -> None:
        if unreported := sorted(set(ids) - self._skipped):
            log.warning(
                "cannot be aligned, as they are too short for their transcripts; skipped: %s",
                ", ".join(unreported),
            )
            self._skipped.update(unreported)
