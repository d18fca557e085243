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
from asrkit.methods.ergodic.sampling import sample as sample_sequence
from asrkit.methods.ergodic.training import DISCRETE_STARTS, BaumWelchOptions, train_ergodic
from asrkit.methods.vq.codebook import format_codes

log = logging.getLogger(__name__)

_model = click.option("--model", "path", type=options.PATH, required=True, help="A file made by `hmm train`.")
_seed = click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the random numbers.")
_scoring_options = options.together(
    options.inputs, _model, options.output, options.allow_commands, options.jobs
)
# The options that apply only to some kinds of output distribution.
_ONLY_FOR = {
    "letters": ("discrete",),
    "samples": ("autoregressive",),
    "no_level": ("autoregressive",),
    **dict.fromkeys(("mixtures", "kind", "config", "rate"), ("gaussians", "autoregressive")),
}


@click.group("hmm")
def command() -> None:
    """Fit an ergodic HMM to unlabelled sequences, and use it.

    INPUT is a file of lines `ID symbol symbol ...`, plain text with --letters, audio, a data directory, or
    features written by `asrkit features`.
    """


@command.command()
@options.inputs
@feature_options.output_file
@click.option("--states", type=click.IntRange(1, 1000), default=2, help="The number of states.")
@click.option(
    "--outputs",
    type=click.Choice(list(OUTPUTS), case_sensitive=False),
    help="The kind of output distribution.  [default: discrete for symbols, else gaussians]",
)
@click.option(
    "--letters", is_flag=True, help="Read each file as running text, whose letters are the symbols."
)
@click.option(
    "--mixtures",
    type=click.IntRange(1, 1000),
    help="The number of mixture components in each state.  [default: 1]",
)
@click.option(
    "--samples",
    type=click.IntRange(1, 100_000),
    help="The number of independent samples that an autoregressive frame counts as.  "
    f"[default: {ErgodicOptions.samples}]",
)
@click.option("--no-level", is_flag=True, help="Make autoregressive states ignore the gain.")
@click.option(
    "--iterations",
    type=click.IntRange(1),
    default=200,
    help="Run at most this many iterations from each start.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0),
    default=1e-5,
    help="Stop when the log-likelihood per frame rises by less than this, in nats.",
)
@click.option(
    "--starts",
    type=click.IntRange(1),
    help="The number of initial models. The best result is kept.  "
    f"[default: {DISCRETE_STARTS} if discrete, else 1]",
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
    """Train by Baum-Welch, and list the log-likelihood per frame at each iteration."""
    outputs = outputs or default_outputs(inputs, letters)
    for name, kinds in _ONLY_FOR.items():
        if click.get_current_context().params[name] and outputs not in kinds:
            raise click.UsageError(f"--{name.replace('_', '-')} is for --outputs {' or '.join(kinds)}")
    structure = ErgodicOptions(
        outputs, states, mixtures or 1, samples or ErgodicOptions.samples, not no_level
    )
    check_output(output, *inputs)
    failures = options.Failures()
    with local_workers(jobs) as workers:
        reader = SequenceReader(inputs, output, allow_commands, workers, failures.report)
        encoding, sequences = reader.for_training(outputs, letters, overrides)
        best = train_ergodic(structure, sequences, training, workers)
    write_ergodic(output, best.model, encoding)
    click.echo("iteration\tlog_likelihood")
    for iteration, log_likelihood in enumerate(best.history):
        click.echo(f"{iteration}\t{log_likelihood:.6f}")
    failures.exit()


@command.command()
@_scoring_options
def score(
    inputs: tuple[Path, ...], path: Path, output: Path | None, allow_commands: bool, jobs: int | None
) -> None:
    """Write `ID FRAMES LOG_LIKELIHOOD` for each input, summed over all paths, in nats."""
    (model, encoding), failures, lines = read_ergodic(path), options.Failures(), []
    check_output(output, path, *inputs)
    with local_workers(jobs) as workers:
        reader = SequenceReader(inputs, output, allow_commands, workers, failures.report)
        for name, frames in reader.for_model(model, encoding):
            lines.append(f"{name} {len(frames)} {model.posteriors(frames).log_likelihood:.4f}\n")
    _write_and_exit(lines, output, failures)


@command.command()
@_scoring_options
@click.option(
    "--posterior",
    "--each-frame",
    is_flag=True,
    help="Use posterior decoding: give the most probable state of each frame, not the Viterbi path.",
)
def decode(
    inputs: tuple[Path, ...],
    path: Path,
    output: Path | None,
    allow_commands: bool,
    jobs: int | None,
    posterior: bool,
) -> None:
    """Write `ID state state ...` for each input: the Viterbi path, with one state per frame."""
    (model, encoding), failures, lines = read_ergodic(path), options.Failures(), []
    check_output(output, path, *inputs)
    with local_workers(jobs) as workers:
        reader = SequenceReader(inputs, output, allow_commands, workers, failures.report)
        for name, frames in reader.for_model(model, encoding):
            if len(states := (model.likeliest_states if posterior else model.best_states)(frames)):
                lines.append(format_codes(name, states))
            else:
                failures.report(f"{name}: the model cannot produce this sequence")
    _write_and_exit(lines, output, failures)


@command.command()
@_model
@click.option(
    "--length", type=click.IntRange(1, 1_000_000), default=100, help="The number of frames in each sequence."
)
@click.option("--count", type=click.IntRange(1), default=1, help="The number of sequences.")
@_seed
@click.option("-o", "--output", type=options.PATH, help="A file for symbols, or a folder for features.")
@click.option(
    "--states-to",
    type=options.PATH,
    help="Also write the true states to this file, in the format of `decode`.",
)
def sample(
    path: Path, length: int, count: int, seed: int, output: Path | None, states_to: Path | None
) -> None:
    """Sample sequences from the model: lines of symbols, or features as DIR/ID.npy."""
    (model, encoding), rng, failures = read_ergodic(path), np.random.default_rng(seed), options.Failures()
    check_output(output, path)
    check_output(states_to, path)
    samples = {
        f"sample-{index + 1:0{len(str(count))}d}": sample_sequence(model, length, rng)
        for index in range(count)
    }
    if encoding.symbols:
        with text_output(output) as stream:
            stream.writelines(format_symbols(name, codes, encoding) for name, (codes, _) in samples.items())
    elif output:
        features = ((name, uncentred(frames, encoding)) for name, (frames, _) in samples.items())
        write_folder(output, features, failures.report)
    else:
        raise click.UsageError("this model gives features: name a folder for them with -o")
    if states_to:
        write_text(states_to, "".join(format_codes(name, states) for name, (_, states) in samples.items()))
    failures.exit()


@command.command()
@click.argument("path", metavar="MODEL", type=options.PATH)
@options.as_json
def show(path: Path, as_json: bool) -> None:
    """Print the transition probabilities and each state's output distribution."""
    model, encoding = read_ergodic(path)
    click.echo(json.dumps(parameters(model, encoding)) if as_json else "\n".join(describe(model, encoding)))


def _write_and_exit(lines: list[str], output: Path | None, failures: options.Failures) -> None:
    # With nothing to write, an existing file is left as it is.
    if lines:
        with text_output(output) as stream:
            stream.writelines(lines)
    failures.exit()
