"""`asrkit vq`"""

import logging
from pathlib import Path

import click

from asrkit.cli import feature_options, options
from asrkit.corpus.feature_inputs import FeatureInputs, chosen_settings, sample_frames, write_folder
from asrkit.execution.workers import local_workers
from asrkit.features.distances import check_distance
from asrkit.features.overrides import FeatureOverrides
from asrkit.io.atomic import text_output
from asrkit.methods.vq.clustering import METHODS, max_training_frames, train_codebook
from asrkit.methods.vq.codebook import (
    DISTORTIONS,
    as_points,
    format_codes,
    read_codebook,
    read_codes,
    write_codebook,
)

log = logging.getLogger(__name__)

_codebook = click.option(
    "--codebook", "path", type=options.PATH, required=True, help="A file made by `vq train`."
)


@click.group("vq")
def command() -> None:
    """Train and apply a codebook for vector quantisation.

    INPUT is audio, a data directory, or features written by `asrkit features`.
    """


@command.command()
@options.inputs
@feature_options.output_file
@click.option("--size", type=click.IntRange(1, 1 << 16), default=256, help="The number of codewords.")
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    default=METHODS[0],
    help="Minimise the mean distortion, or the worst in each cell.",
)
@click.option(
    "--distance",
    "--distortion",
    "distortion",
    type=click.Choice(DISTORTIONS, case_sensitive=False),
    default=DISTORTIONS[0],
    help="The distortion measure.",
)
@feature_options.kind("mfcc; autocorrelation for itakura")
@feature_options.config
@feature_options.rate
@options.allow_commands
@options.jobs
@options.grouped("overrides", FeatureOverrides)
def train(
    inputs: tuple[Path, ...],
    output: Path,
    size: int,
    method: str,
    distortion: str,
    overrides: FeatureOverrides,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Train a codebook, and list its distortion at each size as it grows."""
    need_autocorrelations = distortion == "itakura"
    settings = chosen_settings(inputs, overrides, "autocorrelation" if need_autocorrelations else "mfcc")
    if settings:
        check_distance(distortion, settings)
    sources = FeatureInputs.find(
        inputs,
        settings,
        allow_commands,
        need_autocorrelations=need_autocorrelations,
        any_gain=need_autocorrelations,
    )
    sources.check_output(output)
    failures = options.Failures()
    with local_workers(jobs) as workers:
        features, total_frames = sample_frames(
            sources.read(workers, failures.report), max_training_frames(size)
        )
        log.info("training on %d of %d frames", len(features), total_frames)
        codebook, fits = train_codebook(features, size, workers, distortion, method)
    write_codebook(output, codebook, settings)
    click.echo("size\tmean\tworst\tentropy\tsmallest_cell")
    for fit in fits:
        click.echo(f"{fit.size}\t{fit.mean:.6g}\t{fit.worst:.6g}\t{fit.entropy:.2f}\t{fit.smallest_cell}")
    failures.exit()


@command.command()
@options.inputs
@_codebook
@options.output
@options.allow_commands
@options.jobs
def encode(
    inputs: tuple[Path, ...], path: Path, output: Path | None, allow_commands: bool, jobs: int | None
) -> None:
    """Write `ID code code ...` for each input, with one code per frame."""
    codebook, settings = read_codebook(path)
    need_autocorrelations = codebook.distortion == "itakura"
    sources = FeatureInputs.find(
        inputs,
        settings,
        allow_commands,
        codebook.codewords.shape[1],
        need_autocorrelations,
        any_gain=need_autocorrelations,
    )
    sources.check_output(output, path)
    failures, frames, total_distortion = options.Failures(), 0, 0.0
    with local_workers(jobs) as workers, text_output(output) as stream:
        for name, features in sources.read(workers, failures.report):
            codes, distortions = codebook.nearest(as_points(features, codebook.distortion))
            stream.write(format_codes(name, codes))
            frames, total_distortion = frames + len(codes), total_distortion + distortions.sum()
        if not frames:
            # With nothing to write, an existing file is left as it is.
            failures.exit()
    log.info("%d frames, mean distortion %.6g", frames, total_distortion / max(frames, 1))
    failures.exit()


@command.command()
@click.argument("codes", type=options.PATH)
@_codebook
@feature_options.output_folder
def decode(codes: Path, path: Path, output: Path) -> None:
    """Write the codewords of each line of CODES as DIR/ID.npy."""
    codebook, _ = read_codebook(path)
    table, failures = read_codes(codes, len(codebook)), options.Failures()
    write_folder(
        output, ((name, codebook.decode(sequence)) for name, sequence in table.items()), failures.report
    )
    failures.exit()
