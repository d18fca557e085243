"""The options that choose features, and the places they go, for the commands that compute them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from asrkit.cli import options
from asrkit.corpus.feature_inputs import holds_features
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings
from asrkit.io.settings import find_preset, read_settings

config = click.option(
    "--config", type=options.Presets("features"), help="Feature settings; the flags override them."
)
rate = click.option("--rate", metavar="HZ", type=int, help="Resample to this rate.  [default: 16000]")
output_folder = click.option(
    "-o", "--output", metavar="DIR", type=options.PATH, required=True, help="Write into this folder."
)
output_file = click.option(
    "-o", "--output", type=click.Path(path_type=Path, dir_okay=False), required=True, help="Write this file."
)


def kind(default: str = "mfcc") -> Any:
    choice = click.Choice(list(FEATURE_KINDS), case_sensitive=False)
    return click.option(
        "--kind",
        metavar="KIND",
        type=choice,
        help=f"One of {', '.join(FEATURE_KINDS)}.  [default: {default}]",
    )


def chosen_settings(config: str | None, default_kind: str = "mfcc", **flags: Any) -> FeatureSettings:
    """The settings of `config`, or else the defaults, changed by the flags that were given."""
    if config:
        settings = read_settings(find_preset(config, "features"), FeatureSettings)
    else:
        settings = FeatureSettings(default_kind)
    return replace(settings, **{name: value for name, value in flags.items() if value is not None})


def training_settings(
    inputs: tuple[Path, ...], config: str | None, default_kind: str = "mfcc", **flags: Any
) -> FeatureSettings | None:
    """None where all inputs are stored features and no option says how they were made."""
    is_told = config or any(value is not None for value in flags.values())
    if not is_told and all(map(holds_features, inputs)):
        return None
    return chosen_settings(config, default_kind, **flags)
