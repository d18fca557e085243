"""The options of `prepare` for the layout `unlabelled`."""

from dataclasses import dataclass
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.inputs import Channels
from asrkit.formats.hotwords import HotwordList


@dataclass(frozen=True)
class LabellingOptions:
    model_path: Path | None
    spoken_language: str | None
    align_with: Path | None
    ngram: Path | None
    lexicon: Path | None
    hotwords: HotwordList | None
    min_confidence: float
    channels: Channels
    scheduler: str | None


labelling = options.together(
    options.any_model,
    options.whisper,
    options.ngram,
    options.lexicon,
    options.hotwords,
    click.option(
        "--min-confidence",
        type=options.NumberRange(0, 1),
        default=0.85,
        help="For unlabelled, the mean word confidence that a phrase needs. Lower keeps more, with more errors.",
    ),
    options.channels,
    options.scheduler,
    options.grouped("labelling", LabellingOptions),
)
