"""Counting how long phones last in a model's alignments."""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from asrkit.acoustic.durations import Durations
from asrkit.acoustic.model import AcousticModel
from asrkit.execution.workers import Workers
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.search.alignment import Alignment
from asrkit.training.data.labels import Labels
from asrkit.training.data.shards import Shard, Transcribed, make_shards
from asrkit.training.stage import StageContext

# About half an hour, which is enough for a mean and a variance for each phone.
_MAX_WORDS = 5000


def durations_in_labels(model: AcousticModel, context: StageContext) -> Durations | None:
    """From the alignments that a stage has left of its own model. None if there are none."""
    durations = context.accumulate(partial(_count, model))
    return durations if durations.total_count else None


def durations_by_aligning(
    model: AcousticModel, transcribed: Sequence[Transcribed], lexicon: Lexicon, workers: Workers
) -> Durations | None:
    """From an even sample of the utterances, aligned for the purpose. None if none can be read and aligned."""
    sample = transcribed[:: sum(len(words) for _, words in transcribed) // _MAX_WORDS + 1]
    workers = workers.local  # no other machine sees the temporary folder
    with tempfile.TemporaryDirectory() as folder:
        shards, _ = make_shards(sample, lexicon, model.front_end, Path(folder) / "sample", workers)
        durations = workers.map_sum(partial(_align_and_count, model), shards, "aligning") if shards else None
    return durations if durations and durations.total_count else None


def _align_and_count(model: AcousticModel, shard: Shard) -> Durations:
    labels = Labels(shard)
    labels.align_afresh(model, shard.sample(1.0))
    return _count(model, labels)


def _count(model: AcousticModel, labels: Labels) -> Durations:
    alignment = Alignment.joined(list(labels.alignments.values()))
    return Durations.count(alignment.phones, alignment.lengths, len(model.hmms.phones))
