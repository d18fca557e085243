"""The options that choose features and name outputs, for the commands that compute features."""

from pathlib import Path

import click

from asrkit.cli import options
from asrkit.features.kinds import FEATURE_KINDS

config = click.option(
    "--config",
    type=options.Presets("features"),
    help="A preset or a file of feature settings. Other options override it.",
)
rate = click.option("--rate", metavar="HZ", type=int, help="Resample to this rate.  [default: 16000]")
output_folder = click.option(
    "-o", "--output", metavar="DIR", type=options.PATH, required=True, help="Write into this folder."
)
output_file = click.option(
    "-o", "--output", type=click.Path(path_type=Path, dir_okay=False), required=True, help="Write this file."
)


def kind(default: str = "mfcc") -> options.Decorator:
    choice = click.Choice(list(FEATURE_KINDS), case_sensitive=False)
    return click.option(
        "--kind",
        metavar="KIND",
        type=choice,
        help=f"The kind of features: {', '.join(FEATURE_KINDS)}.  [default: {default}]",
    )
