"""`asrkit pca`"""

from pathlib import Path

import click

from asrkit.cli import feature_options, options
from asrkit.corpus.feature_inputs import FeatureInputs, chosen_settings, write_folder
from asrkit.execution.workers import local_workers
from asrkit.features.overrides import FeatureOverrides
from asrkit.methods.analysis.pca import KEPT_SHARE, PcaProjection, PrincipalComponents


@click.group("pca")
def command() -> None:
    """Find and apply the principal components of features.

    INPUT is audio, a data directory, or features written by `asrkit features`.
    """


@command.command()
@options.inputs
@feature_options.output_file
@click.option(
    "--dimensions",
    type=click.IntRange(1),
    help=f"The number of components to keep.  [default: enough for {KEPT_SHARE:.0%} of the variance]",
)
@click.option("--whiten", is_flag=True, help="Scale each component to variance 1.")
@feature_options.kind()
@feature_options.config
@feature_options.rate
@options.allow_commands
@options.jobs
@options.grouped("overrides", FeatureOverrides)
def train(
    inputs: tuple[Path, ...],
    output: Path,
    dimensions: int | None,
    whiten: bool,
    overrides: FeatureOverrides,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Estimate the principal components, and list the variance of each."""
    sources = FeatureInputs.find(inputs, chosen_settings(inputs, overrides), allow_commands)
    sources.check_output(output)
    failures = options.Failures()
    with local_workers(jobs) as workers:
        components = PrincipalComponents.of(
            features for _, features in sources.read(workers, failures.report)
        )
    projection = components.projection(dimensions, whiten, sources.settings)
    projection.save(output)
    click.echo("component\tvariance\tcumulative\tkept")
    for index, (variance, cumulative) in enumerate(
        zip(components.variances, components.cumulative_variance, strict=True)
    ):
        click.echo(
            f"{index + 1}\t{variance:.6g}\t{cumulative:.4f}\t{'yes' if index < len(projection.matrix) else 'no'}"
        )
    failures.exit()


@command.command()
@options.inputs
@click.option("--projection", "path", type=options.PATH, required=True, help="A file made by `pca train`.")
@feature_options.output_folder
@options.allow_commands
@options.jobs
def apply(inputs: tuple[Path, ...], path: Path, output: Path, allow_commands: bool, jobs: int | None) -> None:
    """Write the components of each input as DIR/ID.npy."""
    projection = PcaProjection.load(path)
    sources = FeatureInputs.find(inputs, projection.settings, allow_commands, len(projection.mean))
    sources.check_output(output)
    failures = options.Failures()
    with local_workers(jobs) as workers:
        entries = sources.read(workers, failures.report)
        write_folder(
            output, ((name, projection.apply(features)) for name, features in entries), failures.report
        )
    failures.exit()
