"""`asrkit hmm`"""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from asrkit.cli import feature_options, options
from asrkit.corpus.feature_inputs import FeatureInputs, check_output, write_folder
from asrkit.errors import AsrkitError
from asrkit.execution.workers import Workers, local_workers
from asrkit.features.distances import check_autocorrelation_features
from asrkit.io.atomic import text_output, write_text
from asrkit.methods.ergodic.baum_welch import baum_welch
from asrkit.methods.ergodic.description import describe, parameters
from asrkit.methods.ergodic.initialization import ErgodicOptions, initial_model
from asrkit.methods.ergodic.inputs import Named, centred, encoded, holds_symbols, read_symbols, with_origin
from asrkit.methods.ergodic.model import OUTPUTS, ErgodicHmm, InputEncoding, read_ergodic, write_ergodic
from asrkit.methods.ergodic.sampling import sample as draw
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
    "--starts", type=click.IntRange(1), help="Keep the best of these.  [default: 8 if discrete, else 1]"
)
@_seed
@feature_options.kind("mfcc; autocorrelation for autoregressive")
@feature_options.config
@feature_options.rate
@options.allow_commands
@options.jobs
def train(inputs: tuple[Path, ...], output: Path, states: int, jobs: int | None, **given: Any) -> None:
    """Train by Baum-Welch, and list the log-likelihood a frame at each iteration."""
    symbolic = given["letters"] or all(map(holds_symbols, inputs))
    outputs = given["outputs"] or ("discrete" if symbolic else "gaussians")
    for name, suited in _ONLY_FOR.items():
        if given[name] and outputs not in suited:
            raise click.UsageError(f"--{name.replace('_', '-')} is for --outputs {' or '.join(suited)}")
    shape = ErgodicOptions(
        outputs,
        states,
        given["mixtures"] or 1,
        given["samples"] or ErgodicOptions.samples,
        not given["no_level"],
    )
    check_output(output, *inputs)
    failures, fits = options.Failures(), []
    with local_workers(jobs) as workers:
        reading, sequences = _training_data(inputs, output, outputs, given, workers, failures)
        log.info("training on %d frames in %d sequences", sum(map(len, sequences)), len(sequences))
        first = given["seed"]
        for seed in range(first, first + (given["starts"] or (8 if outputs == "discrete" else 1))):
            start = initial_model(shape, sequences, seed, workers)
            fits.append(fit := baum_welch(start, sequences, workers, given["iterations"], given["tolerance"]))
            log.info("seed %d: %.5f a frame after %d iterations", seed, fit.history[-1], len(fit.history) - 1)
    best = max(fits, key=lambda own: own.history[-1])
    if not best.converged and given["tolerance"]:
        log.warning("the likelihood had not settled after %d iterations; try more", given["iterations"])
    write_ergodic(output, best.model, reading)
    click.echo("iteration\tlog_likelihood")
    for iteration, log_likelihood in enumerate(best.history):
        click.echo(f"{iteration}\t{log_likelihood:.6f}")
    failures.exit()


@command.command()
@_reads
def score(path: Path, output: Path | None, jobs: int | None, **given: Any) -> None:
    """Write `ID FRAMES LOG_LIKELIHOOD` for each input, summed over all paths, in nats."""
    (model, reading), failures, lines = read_ergodic(path), options.Failures(), []
    with local_workers(jobs) as workers:
        for name, frames in _sequences(model, reading, path, output, workers, failures, **given):
            lines.append(f"{name} {len(frames)} {model.posteriors(frames).log_likelihood:.4f}\n")
    _finish(lines, output, failures)


@command.command()
@_reads
@click.option("--each-frame", is_flag=True, help="Give each frame's likeliest state, not the likeliest path.")
def decode(path: Path, output: Path | None, jobs: int | None, each_frame: bool, **given: Any) -> None:
    """Write `ID state state ...` for each input, one state a frame."""
    (model, reading), failures, lines = read_ergodic(path), options.Failures(), []
    with local_workers(jobs) as workers:
        for name, frames in _sequences(model, reading, path, output, workers, failures, **given):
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
            for name, (codes, _) in drawn.items():
                symbols = [reading.symbols[code] for code in codes[:, 0]]
                stream.write(("".join(symbols) if reading.letters else " ".join([name, *symbols])) + "\n")
    elif output:
        origin = 0 if reading.origin is None else reading.origin
        write_folder(output, ((name, own + origin) for name, (own, _) in drawn.items()), failures.report)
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


def _training_data(
    inputs: tuple[Path, ...],
    output: Path,
    outputs: str,
    given: dict[str, Any],
    workers: Workers,
    failures: options.Failures,
) -> tuple[InputEncoding, list[np.ndarray]]:
    if outputs == "discrete":
        lines = list(read_symbols(inputs, given["letters"], failures.report))
        reading = InputEncoding(
            tuple(sorted({symbol for _, own in lines for symbol in own})), given["letters"]
        )
        named = encoded(lines, reading, failures.report)
    else:
        lags = outputs == "autoregressive"
        kind, flags = "autocorrelation" if lags else "mfcc", {name: given[name] for name in ("kind", "rate")}
        reading = InputEncoding(
            settings=feature_options.training_settings(inputs, given["config"], kind, **flags)
        )
        if lags and reading.settings:
            check_autocorrelation_features(reading.settings, "an autoregressive HMM")
        sources = FeatureInputs.find(
            inputs, reading.settings, given["allow_commands"], need_autocorrelations=lags
        )
        sources.check_output(output)
        named = sources.read(workers, failures.report)
    if not (sequences := [frames for _, frames in named]):
        raise AsrkitError("none of the inputs could be used")
    if outputs == "gaussians":
        reading = with_origin(reading, sequences)
    return reading, [centred(own, reading) for own in sequences]


def _sequences(
    model: ErgodicHmm,
    reading: InputEncoding,
    path: Path,
    output: Path | None,
    workers: Workers,
    failures: options.Failures,
    inputs: tuple[Path, ...],
    allow_commands: bool,
) -> Iterator[Named]:
    check_output(output, path, *inputs)
    if reading.symbols:
        return encoded(list(read_symbols(inputs, reading.letters, failures.report)), reading, failures.report)
    lags = model.outputs.kind == "autoregressive"
    sources = FeatureInputs.find(inputs, reading.settings, allow_commands, model.width, lags)
    sources.check_output(output)
    return ((name, centred(own, reading)) for name, own in sources.read(workers, failures.report))


def _finish(lines: list[str], output: Path | None, failures: options.Failures) -> None:
    # With nothing to write, an earlier file stays.
    if lines:
        with text_output(output) as stream:
            stream.writelines(lines)
    failures.exit()
