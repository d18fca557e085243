"""`asrkit features`"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from asrkit.cli import options
from asrkit.corpus.inputs import find_inputs
from asrkit.features.export import Export, export_features
from asrkit.features.kinds import KINDS
from asrkit.features.settings import FeatureSettings
from asrkit.formats.settings import find_preset, read_settings
from asrkit.parallel import local_workers


@click.command()
@options.inputs
@click.option(
    "-o", "--output", metavar="DIR", type=options.PATH, required=True, help="Write into this folder."
)
@click.option("--kind", type=click.Choice(list(KINDS), case_sensitive=False), help="[default: mfcc]")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["npy", "ark", "htk"], case_sensitive=False),
    default="npy",
    help="DIR/ID.npy, DIR/feats.ark with DIR/feats.scp, or DIR/ID.htk.",
)
@click.option("--compress", is_flag=True, help="Use the lossy compression of ark or htk.")
@click.option("--config", metavar="PRESET|FILE", help="Feature settings; the flags override them.")
@click.option("--rate", metavar="HZ", type=int, help="Resample to this rate.  [default: 16000]")
@click.option(
    "--normalize",
    type=click.Choice(["none", "mean", "mean_variance"], case_sensitive=False),
    help="Normalise each utterance.  [default: none]",
)
@click.option("--per-speaker", is_flag=True, help="Normalise over each speaker of utt2spk instead.")
@click.option("--deltas", metavar="ORDER", type=int, help="Append deltas: 1, or 2 for delta-deltas too.")
@click.option("--splice", metavar="FRAMES", type=int, help="Append this many frames from each side.")
@options.allow_commands
@options.jobs
def command(
    inputs: tuple[Path, ...],
    output: Path,
    file_format: str,
    compress: bool,
    config: str | None,
    per_speaker: bool,
    allow_commands: bool,
    jobs: int | None,
    **flags: Any,
) -> None:
    """Compute spectra, filter banks or cepstra.

    INPUT is an audio file, a folder of audio, a data directory, or - for standard input.
    The defaults are Kaldi's, without dither.
    """
    settings = (
        read_settings(find_preset(config, "features"), FeatureSettings) if config else FeatureSettings()
    )
    settings = replace(settings, **{name: value for name, value in flags.items() if value is not None})
    export = Export(output, settings, file_format, compress, per_speaker)
    failures = options.Failures()
    with local_workers(jobs) as workers:
        export_features(find_inputs(inputs, allow_commands), export, workers, failures.report)
    failures.exit()
