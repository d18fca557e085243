"""The options by which `decode` and `tune` override how a model is searched."""

import math
from pathlib import Path
from typing import get_args

import click

from asrkit.acoustic.durations import MAX_MIN_FRAMES, DurationModel, SegmentRule
from asrkit.cli import options
from asrkit.model import Decoding
from asrkit.recognition.overrides import DecodingOverrides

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
    options.grouped("overrides", DecodingOverrides),
)


def decoding(stored: Decoding, overrides: DecodingOverrides, oracle_boundaries: Path | None) -> Decoding:
    """Check the search options, and apply them to the stored settings."""
    for name in ("lm_weight", "word_penalty", "duration_weight", "phone_penalty", "background"):
        if not math.isfinite(getattr(overrides, name) or 0):
            raise click.UsageError(f"--{name.replace('_', '-')} must be a finite number")
    if overrides.strategy == "best-first" and (
        overrides.timing(stored.timing).segmental or oracle_boundaries
    ):
        raise click.UsageError(
            "--strategy best-first scores frames, not segments: "
            "it needs --segments none, --min-frames 1 and no --oracle-boundaries"
        )
    return overrides.apply(stored)
