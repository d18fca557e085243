"""asrkit procedural"""

import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from asrkit.cli import options
from asrkit.corpus.batch import with_progress
from asrkit.corpus.inputs import find_inputs
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import local_workers
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.results import write_results
from asrkit.io.atomic import refuse_other_kind, text_output, write_text
from asrkit.procedural.description import read_description
from asrkit.procedural.drawing import format_networks
from asrkit.procedural.expressions import plain_value
from asrkit.procedural.network import Network, Run
from asrkit.procedural.registry import import_plugin
from asrkit.procedural.reports import OperatorUsage, format_trace, json_line
from asrkit.result import Result

log = logging.getLogger(__name__)

_network = click.argument("path", metavar="NETWORK", type=options.PATH)
_plugins = click.option(
    "--plugin",
    "plugins",
    metavar="MODULE",
    multiple=True,
    help="A module or .py file that registers operators.",
)


@click.group()
def command() -> None:
    """Run, check and draw procedural networks: graphs whose arcs decide which scorers run, and on what."""


@command.command()
@_network
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, type=options.PATH)
@click.option(
    "--set",
    "values",
    metavar="NAME=VALUE",
    multiple=True,
    help="Set a global variable of the network. May be repeated.",
)
@_plugins
@click.option(
    "--format",
    type=click.Choice(["text", "jsonl", "trn", "ctm"]),
    default="text",
    help="The format of the results.",
)
@options.output
@click.option(
    "--trace",
    "trace_path",
    type=options.PATH,
    help="Write each input's score, result, buffer and path as JSON lines.",
)
@click.option(
    "--usage", "usage_path", type=options.PATH, help="Write each operator's calls and seconds as JSON."
)
@options.allow_commands
@options.jobs
def run(
    path: Path,
    inputs: tuple[Path, ...],
    values: tuple[str, ...],
    plugins: tuple[str, ...],
    format: str,
    output: Path | None,
    trace_path: Path | None,
    usage_path: Path | None,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Write the words on the best path through NETWORK for each INPUT.

    With no INPUT, run it once without audio, and print its score, result, buffer and path as JSON.
    """
    network = _open_network(path, plugins, _parse_assignments(values, "--set"))
    network.load()
    utterances, failures = find_inputs(inputs, allow_commands), options.Failures()
    usage = OperatorUsage()

    def record_run(name: str | None, outcome: Run) -> str:
        usage.add(outcome)
        line = format_trace(name, outcome)
        if trace:
            trace.write(line)
        return line

    def entries() -> Iterator[UtteranceResult]:
        with local_workers(jobs) as workers:
            outcomes = with_progress(network.run_all(utterances, workers), utterances, "running")
            for utterance, outcome in zip(utterances, outcomes, strict=True):
                if isinstance(outcome, AsrkitError):
                    failures.report(outcome)
                    continue
                if outcome.score is None:
                    log.warning("%s: no path reaches the end of %s", utterance.id, path)
                record_run(utterance.id, outcome)
                result = Result(outcome.words, float(bool(outcome.words)))
                yield utterance.entry(result, outcome.audio_seconds)

    with ExitStack() as stack:
        trace = stack.enter_context(text_output(trace_path)) if trace_path else None
        if inputs:
            write_results(entries(), format, output)
        else:
            outcome = network.run()
            _write(output, record_run(None, outcome))
            if outcome.score is None:
                failures.report(f"{path}: no path reaches the end")
    if usage_path:
        write_text(usage_path, json_line(vars(usage)))
    failures.exit()


@command.command()
@_network
@_plugins
@click.option("--load", is_flag=True, help="Also read the operators' models and templates.")
def check(path: Path, plugins: tuple[str, ...], load: bool) -> None:
    """Check NETWORK for errors without running it."""
    network = _open_network(path, plugins, {})
    if load:
        network.load()
    for name, graph in network.description.networks.items():
        states = {state for arc in graph.arcs for state in (arc.source, arc.target)}
        click.echo(f"{name}: states {len(states)}, arcs {len(graph.arcs)}")


@command.command()
@_network
@options.output
def draw(path: Path, output: Path | None) -> None:
    """Write NETWORK in Graphviz's dot language."""
    _write(output, format_networks(read_description(path)))


@command.command()
@options.inputs
@click.option(
    "--dip",
    type=click.FloatRange(0, min_open=True),
    default=3.0,
    help="Make a segment of each peak of sonorant energy with at least this prominence, in dB.",
)
@options.output
@options.allow_commands
def segment(inputs: tuple[Path, ...], dip: float, output: Path | None, allow_commands: bool) -> None:
    """List acoustic segments as JSON lines: each one's span, head, vocalic part, tail and cues."""
    from asrkit.procedural.operators.segmentation import (
        SPECTRA,
        find_segments,  # imports SciPy's filters
    )

    utterances, failures = find_inputs(inputs, allow_commands), options.Failures()
    with text_output(output) as stream:
        for utterance in utterances:
            try:
                segments = find_segments(utterance.read(SPECTRA.rate), dip)
                stream.write(
                    json_line({"id": utterance.id, "segments": [asdict(segment) for segment in segments]})
                )
            except AsrkitError as error:
                failures.report(error)
    failures.exit()


@command.command("train-places", cls=options.OutputLast)
@click.argument("data", type=options.PATH)
@click.argument("ctm", type=options.PATH)
@click.argument("model", type=options.PATH)
@click.option(
    "--place",
    "places",
    metavar="NAME=A,B",
    multiple=True,
    help="A place of articulation and its vowels. Repeat it for each place.  [default: English]",
)
@click.option("--pooled", is_flag=True, help="Train one Markov chain for each place, not for each vowel.")
@click.option(
    "--bands",
    type=click.IntRange(1, 40),
    default=10,
    help="The number of frequency bands, each a state after that of the base line.",
)
@click.option("--iterations", type=click.IntRange(0), default=8, help="The number of Baum-Welch iterations.")
@options.allow_commands
@options.jobs
def train_places(
    data: Path,
    ctm: Path,
    model: Path,
    places: tuple[str, ...],
    pooled: bool,
    bands: int,
    iterations: int,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Train MODEL, a classifier of vowel place, on the spectral lines of DATA. CTM has the times of its phones."""
    from asrkit.features.settings import FeatureSettings
    from asrkit.io.settings import find_preset, read_settings
    from asrkit.procedural.operators import vowels
    from asrkit.procedural.operators.places import VowelPlaceModel

    groups = {
        name: str(members).split(",") for name, members in _parse_assignments(places, "--place").items()
    } or vowels.ENGLISH
    phones = {phone: name for name, members in groups.items() for phone in members}
    if len(groups) < 2 or len(phones) < sum(map(len, groups.values())):
        raise click.UsageError("give --place at least twice, and each phone once")
    if model.exists():
        refuse_other_kind(model, VowelPlaceModel.load)
    settings, failures = read_settings(find_preset("lines", "features"), FeatureSettings), options.Failures()
    utterances = find_inputs([data], allow_commands)
    with local_workers(jobs) as workers:
        examples = vowels.read_vowels(utterances, ctm, phones, settings, workers, failures.report)
        vowels.train_places(examples, phones, settings, workers, bands, iterations, pooled).save(model)
    failures.exit()


@command.command("test-places")
@click.argument("data", type=options.PATH)
@click.argument("ctm", type=options.PATH)
@click.argument("model", type=options.PATH)
@click.option(
    "--threshold",
    type=click.FloatRange(0),
    default=1.0,
    help="The rule decides when back and front lead, and are within this many nats of each other.",
)
@click.option(
    "--min-duration",
    "--shortest",
    type=click.FloatRange(0),
    default=0.06,
    help="Leave out vowels shorter than this many seconds.",
)
@options.as_json
@options.allow_commands
@options.jobs
def test_places(
    data: Path,
    ctm: Path,
    model: Path,
    threshold: float,
    min_duration: float,
    as_json: bool,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Print MODEL's accuracy on the vowels in CTM, without and with the rule for back vowels."""
    from asrkit.procedural.operators.places import VowelPlaceModel
    from asrkit.procedural.operators.vowels import evaluate_places, read_vowels

    places, failures = VowelPlaceModel.load(model), options.Failures()
    utterances = find_inputs([data], allow_commands)
    with local_workers(jobs) as workers:
        examples = read_vowels(utterances, ctm, places.vowels, places.settings, workers, failures.report)
    if not (examples := [vowel for vowel in examples if vowel.seconds >= min_duration]):
        raise FileError(ctm, f"none of its vowels lasts {min_duration} s")
    report = evaluate_places(places, examples, threshold)
    if as_json:
        click.echo(json.dumps(report, ensure_ascii=False))
    else:
        click.echo(f"{report['vowels']} vowels")
        for method in "chains", "with_rule":
            by_place = ", ".join(
                f"{name} {accuracy:.1f}%" for name, accuracy in report[method]["places"].items()
            )
            click.echo(f"{method.replace('_', ' ')}: {report[method]['accuracy']:.1f}% ({by_place})")
    failures.exit()


def _open_network(path: Path, plugins: tuple[str, ...], values: dict[str, Any]) -> Network:
    for plugin in plugins:
        import_plugin(plugin)
    return Network(path, values)


def _parse_assignments(texts: tuple[str, ...], option: str) -> dict[str, Any]:
    if malformed := [text for text in texts if "=" not in text]:
        raise click.UsageError(f"{option} takes NAME=VALUE, not {malformed[0]}")
    return {name: plain_value(value) for name, _, value in (text.partition("=") for text in texts)}


def _write(output: Path | None, text: str) -> None:
    with text_output(output) as stream:
        stream.write(text)
