"""`asrkit hmm`"""

import json
import logging
from pathlib import Path

import click
import numpy as np

from asrkit.cli import feature_options, options
from asrkit.corpus.feature_inputs import check_output, write_folder
from asrkit.execution.workers import local_workers
from asrkit.features.overrides import FeatureOverrides
from asrkit.io.atomic import text_output, write_text
from asrkit.methods.ergodic.description import describe, parameters
from asrkit.methods.ergodic.initialization import ErgodicOptions
from asrkit.methods.ergodic.inputs import (
    SequenceReader,
    default_outputs,
    format_symbols,
    uncentred,
)
from asrkit.methods.ergodic.model import OUTPUTS, read_ergodic, write_ergodic
from asrkit.methods.ergodic.sampling import sample as draw
from asrkit.methods.ergodic.training import DISCRETE_STARTS, BaumWelchOptions, train_ergodic
from asrkit.methods.vq.codebook import format_codes

log = logging.getLogger(__name__)

_model = click.option("--model", "path", type=options.PATH, required=True, help="A file made by `hmm train`.")
_seed = click.option("--seed", type=click.IntRange(0), default=0)
_reads = options.together(options.inputs, _model, options.output, options.allow_commands, options.jobs)
# The options that only some outputs have.
_ONLY_FOR = {
    "letters": ("discrete",),
    "samples": ("autoregressive",),
    "no_level": ("autoregressive",),
    **dict.fromkeys(("mixtures", "kind", "config", "rate"), ("gaussians", "autoregressive")),
}


@click.group("hmm")
def command() -> None:
    """Fit an HMM to sequences with no transcripts, and use it.

    INPUT is a file of lines `ID symbol symbol ...`, plain text with --letters, audio, a data directory, or
    features written by `asrkit features`.
    """


@command.command()
@options.inputs
@feature_options.output_file
@click.option("--states", type=click.IntRange(1, 1000), default=2)
@click.option(
    "--outputs",
    type=click.Choice(list(OUTPUTS), case_sensitive=False),
    help="[default: discrete for symbols, else gaussians]",
)
@click.option("--letters", is_flag=True, help="Each file is running text, and its letters are the symbols.")
@click.option("--mixtures", type=click.IntRange(1, 1000), help="Components of each state.  [default: 1]")
@click.option(
    "--samples",
    type=click.IntRange(1, 100_000),
    help=f"Independent samples that an autoregressive frame counts as.  [default: {ErgodicOptions.samples}]",
)
@click.option("--no-level", is_flag=True, help="Autoregressive states ignore loudness.")
@click.option("--iterations", type=click.IntRange(1), default=200, help="The most updates from each start.")
@click.option(
    "--tolerance", type=click.FloatRange(0), default=1e-5, help="Stop at this gain, in nats a frame."
)
@click.option(
    "--starts",
    type=click.IntRange(1),
    help=f"Keep the best of these.  [default: {DISCRETE_STARTS} if discrete, else 1]",
)
@_seed
@feature_options.kind("mfcc; autocorrelation for autoregressive")
@feature_options.config
@feature_options.rate
@options.allow_commands
@options.jobs
@options.grouped("training", BaumWelchOptions)
@options.grouped("overrides", FeatureOverrides)
def train(
    inputs: tuple[Path, ...],
    output: Path,
    states: int,
    outputs: str | None,
    letters: bool,
    mixtures: int | None,
    samples: int | None,
    no_level: bool,
    training: BaumWelchOptions,
    overrides: FeatureOverrides,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Train by Baum-Welch, and list the log-likelihood a frame at each iteration."""
    outputs = outputs or default_outputs(inputs, letters)
    for name, suited in _ONLY_FOR.items():
        if click.get_current_context().params[name] and outputs not in suited:
            raise click.UsageError(f"--{name.replace('_', '-')} is for --outputs {' or '.join(suited)}")
    structure = ErgodicOptions(
        outputs, states, mixtures or 1, samples or ErgodicOptions.samples, not no_level
    )
    check_output(output, *inputs)
    failures = options.Failures()
    with local_workers(jobs) as workers:
        reader = SequenceReader(inputs, output, allow_commands, workers, failures.report)
        reading, sequences = reader.for_training(outputs, letters, overrides)
        best = train_ergodic(structure, sequences, training, workers)
    write_ergodic(output, best.model, reading)
    click.echo("iteration\tlog_likelihood")
    for iteration, log_likelihood in enumerate(best.history):
        click.echo(f"{iteration}\t{log_likelihood:.6f}")
    failures.exit()


@command.command()
@_reads
def score(
    inputs: tuple[Path, ...], path: Path, output: Path | None, allow_commands: bool, jobs: int | None
) -> None:
    """Write `ID FRAMES LOG_LIKELIHOOD` for each input, summed over all paths, in nats."""
    (model, reading), failures, lines = read_ergodic(path), options.Failures(), []
    check_output(output, path, *inputs)
    with local_workers(jobs) as workers:
        reader = SequenceReader(inputs, output, allow_commands, workers, failures.report)
        for name, frames in reader.for_model(model, reading):
            lines.append(f"{name} {len(frames)} {model.posteriors(frames).log_likelihood:.4f}\n")
    _finish(lines, output, failures)


@command.command()
@_reads
@click.option("--each-frame", is_flag=True, help="Give each frame's likeliest state, not the likeliest path.")
def decode(
    inputs: tuple[Path, ...],
    path: Path,
    output: Path | None,
    allow_commands: bool,
    jobs: int | None,
    each_frame: bool,
) -> None:
    """Write `ID state state ...` for each input, one state a frame."""
    (model, reading), failures, lines = read_ergodic(path), options.Failures(), []
    check_output(output, path, *inputs)
    with local_workers(jobs) as workers:
        reader = SequenceReader(inputs, output, allow_commands, workers, failures.report)
        for name, frames in reader.for_model(model, reading):
            if len(states := (model.likeliest_states if each_frame else model.best_states)(frames)):
                lines.append(format_codes(name, states))
            else:
                failures.report(f"{name}: the model cannot produce this sequence")
    _finish(lines, output, failures)


@command.command()
@_model
@click.option("--length", type=click.IntRange(1, 1_000_000), default=100, help="Frames in each sequence.")
@click.option("--count", type=click.IntRange(1), default=1, help="Sequences.")
@_seed
@click.option("-o", "--output", type=options.PATH, help="A file for symbols, or a folder for features.")
@click.option("--states-to", type=options.PATH, help="Write the true states here, as `decode` does.")
def sample(
    path: Path, length: int, count: int, seed: int, output: Path | None, states_to: Path | None
) -> None:
    """Draw sequences: lines of symbols, or features as DIR/ID.npy."""
    (model, reading), random, failures = read_ergodic(path), np.random.default_rng(seed), options.Failures()
    check_output(output, path)
    check_output(states_to, path)
    drawn = {f"sample-{n + 1:0{len(str(count))}d}": draw(model, length, random) for n in range(count)}
    if reading.symbols:
        with text_output(output) as stream:
            stream.writelines(format_symbols(name, codes, reading) for name, (codes, _) in drawn.items())
    elif output:
        features = ((name, uncentred(frames, reading)) for name, (frames, _) in drawn.items())
        write_folder(output, features, failures.report)
    else:
        raise click.UsageError("this model gives features: name a folder for them with -o")
    if states_to:
        write_text(states_to, "".join(format_codes(name, states) for name, (_, states) in drawn.items()))
    failures.exit()


@command.command()
@click.argument("path", metavar="MODEL", type=options.PATH)
@options.as_json
def show(path: Path, as_json: bool) -> None:
    """Print the transitions and the outputs of each state."""
    model, reading = read_ergodic(path)
    click.echo(json.dumps(parameters(model, reading)) if as_json else "\n".join(describe(model, reading)))


def _finish(lines: list[str], output: Path | None, failures: options.Failures) -> None:
    # With nothing to write, an earlier file stays.
    if lines:
        with text_output(output) as stream:
            stream.writelines(lines)
    failures.exit()
