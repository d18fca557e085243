"""The options by which `decode` and `tune` override how a model is searched."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar, get_args

import click

from asrkit.acoustic.durations import MAX_MIN_FRAMES, DurationModel, SegmentRule, Timing
from asrkit.cli import options
from asrkit.model import Decoding
from asrkit.search.beam import BestFirst

Settings = TypeVar("Settings", bound=Any)
_POSITIVE = click.FloatRange(0, min_open=True)

search = options.together(
    click.option(
        "--lm-weight", type=_POSITIVE, help="The weight of the grammar or n-gram against the sound."
    ),
    click.option("--word-penalty", type=float, help="Higher gives fewer words."),
    click.option(
        "--durations", type=click.Choice(get_args(DurationModel)), help="How a phone's length is scored."
    ),
    click.option("--duration-weight", type=click.FloatRange(0), help="The weight of that against the sound."),
    click.option("--phone-penalty", type=float, help="Higher gives fewer phones."),
    click.option(
        "--segments",
        type=click.Choice(get_args(SegmentRule)),
        help="Use the segmental search, and score a phone's sound by this rule.",
    ),
    click.option(
        "--min-frames",
        type=click.IntRange(1, MAX_MIN_FRAMES),
        help="The shortest phone. Above 1, it implies the segmental search.",
    ),
    click.option(
        "--oracle-boundaries",
        metavar="CTM",
        type=options.PATH,
        help="For experiments: tell the search where the phones begin and end.",
    ),
    click.option(
        "--strategy",
        type=click.Choice(["beam", "best-first"]),
        default="beam",
        help="Follow all good paths frame by frame, or always extend the most promising one.",
    ),
    click.option("--beam", type=_POSITIVE, help="Wider is slower, and loses the best sentence less often."),
    click.option(
        "--max-active",
        type=click.IntRange(1),
        help="The most phones (best-first: states) followed at a time.",
    ),
    click.option("--lattice-beam", type=click.FloatRange(0), help="Wider keeps more alternatives."),
    click.option(
        "--background",
        metavar="PRICE",
        type=click.FloatRange(0, 1000),
        help="Under a grammar, lower passes over more of the quieter sound. 0 turns it off.",
    ),
)


def decoding(stored: Decoding, given: Mapping[str, Any]) -> Decoding:
    """The model's settings under the options that were given."""
    for name in ("lm_weight", "word_penalty", "duration_weight", "phone_penalty", "background"):
        if not math.isfinite(given[name] or 0):
            raise click.UsageError(f"--{name.replace('_', '-')} must be a finite number")
    timing = stored.timing
    if given["durations"] not in (None, timing.durations):
        # The stored weight and penalty balance each other only under the durations that they were tuned for.
        timing = Timing(min_frames=timing.min_frames, segments=timing.segments)
    timing = _overridden(timing, **{name: given[name] for name in vars(timing)})
    pruning = stored.pruning
    if given["strategy"] == "best-first":
        if timing.segmental or given["oracle_boundaries"]:
            raise click.UsageError(
                "--strategy best-first scores frames, not segments: "
                "it needs --segments none, --min-frames 1 and no --oracle-boundaries"
            )
        pruning = BestFirst(**vars(pruning))
    return _overridden(
        stored,
        weights=_overridden(stored.weights, language=given["lm_weight"], word_penalty=given["word_penalty"]),
        pruning=_overridden(
            pruning,
            beam=given["beam"],
            max_active=given["max_active"],
            lattice_beam=given["lattice_beam"],
        ),
        timing=timing,
        reject_threshold=given.get("reject_threshold"),
        background=given["background"],
    )


def _overridden(settings: Settings, **values: object) -> Settings:
    return replace(settings, **{name: value for name, value in values.items() if value is not None})
