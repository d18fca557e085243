"""`asrkit features`"""

from pathlib import Path

import click

from asrkit.cli import feature_options, options
from asrkit.cli.running import chosen_workers
from asrkit.corpus.feature_export import ExportOptions, export_features
from asrkit.corpus.feature_inputs import chosen_settings, convert_features, holds_features
from asrkit.corpus.inputs import Channels, find_inputs
from asrkit.features.overrides import FeatureOverrides
from asrkit.features.settings import FeatureSettings


@click.command()
@options.inputs
@feature_options.output_folder
@feature_options.kind()
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["npy", "ark", "htk"], case_sensitive=False),
    default="npy",
    help="Write DIR/ID.npy, DIR/feats.ark with DIR/feats.scp, or DIR/ID.htk.",
)
@click.option("--compress", is_flag=True, help="Use the lossy compression of ark or htk.")
@feature_options.config
@feature_options.rate
@click.option(
    "--normalize",
    type=click.Choice(["none", "level", "mean", "mean_variance"], case_sensitive=False),
    help="Normalise each utterance's level, mean (CMN), or mean and variance (CMVN).  [default: none]",
)
@click.option(
    "--per-speaker", is_flag=True, help="Normalise over each speaker of utt2spk, not over each utterance."
)
@click.option("--deltas", metavar="ORDER", type=int, help="Append deltas: 1, or 2 for delta-deltas too.")
@click.option(
    "--splice",
    metavar="FRAMES",
    type=int,
    help="Splice this many frames of context from each side onto each frame.",
)
@options.channels
@options.allow_commands
@options.jobs
@options.scheduler
@options.grouped("overrides", FeatureOverrides)
def command(
    inputs: tuple[Path, ...],
    output: Path,
    file_format: str,
    compress: bool,
    overrides: FeatureOverrides,
    per_speaker: bool,
    channels: Channels,
    allow_commands: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Compute spectra, filter banks, cepstra, linear prediction, formants or pitch.

    INPUT is an audio file, a folder of audio, a data directory, or - for standard input.
    The defaults are Kaldi's, without dither.

    INPUT may also be a folder that this command wrote. Its features are then converted, as from lpc to lpcc.
    """
    settings = chosen_settings(inputs, overrides) or FeatureSettings()
    export = ExportOptions(output, settings, file_format, compress, per_speaker)
    failures = options.Failures()
    if any(map(holds_features, inputs)):
        convert_features(inputs, export, failures.report)
    else:
        utterances = find_inputs(inputs, allow_commands, channels=channels)
        with chosen_workers(jobs, scheduler, utterances, None if file_format == "ark" else output) as workers:
            export_features(utterances, export, workers, failures.report)
    failures.exit()
