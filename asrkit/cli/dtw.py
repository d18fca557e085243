"""`asrkit dtw`"""

import json
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from asrkit.cli import options
from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import local_workers
from asrkit.features.distances import DISTANCES, check_distance
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings
from asrkit.formats.jsonl import format_jsonl
from asrkit.formats.results import write_results
from asrkit.io.atomic import text_output
from asrkit.io.settings import find_preset, read_settings, require
from asrkit.methods.templates.clips import at_lowest_rate, one_recording
from asrkit.methods.templates.comparison import compare_files
from asrkit.methods.templates.dtw import CONSTRAINTS, DtwOptions
from asrkit.methods.templates.enrolment import FEW_EXAMPLES, make_templates, read_examples, template_of
from asrkit.methods.templates.front_end import BASE_FEATURES, STEADY_FEATURES, TemplateFrontEnd
from asrkit.methods.templates.isolated import IsolatedMatcher, Match
from asrkit.methods.templates.spotting import Detection, find_templates
from asrkit.methods.templates.store import Templates, check_replaceable

log = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")
_DISTANCE = click.Choice(list(DISTANCES))
_BEST_FINDS = 10


def _not_nan(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("nan is not a number")
    return value


_kind = click.option(
    "--kind", type=click.Choice(list(FEATURE_KINDS), case_sensitive=False), help="Match these features."
)
_config = click.option(
    "--config", type=options.Presets("features"), help="Match features with these settings."
)
_constraint = click.option("--constraint", type=click.Choice(list(CONSTRAINTS)), help="[default: symmetric]")
_band = click.option(
    "--band", metavar="FRAMES", type=click.IntRange(0), help="Keep paths this near the diagonal."
)
_format = click.option("--format", type=click.Choice(["text", "jsonl"]), default="text")
_threshold = partial(click.option, metavar="DISTANCE", type=click.FloatRange(0), callback=_not_nan)


@click.group()
def command() -> None:
    """Enrol templates, and match or search by dynamic time warping."""


@command.command()
@click.argument("data", type=options.PATH)
@click.argument("templates", type=click.Path(path_type=Path))
@click.option(
    "--per-word",
    type=click.IntRange(1),
    help="The most templates for a word.  [default: 1, or all of up to 4 examples]",
)
@click.option(
    "--method",
    type=click.Choice(["average", "minimax"]),
    default="average",
    help="A template is the average of a cluster, or its most central example.",
)
@click.option("--distance", type=_DISTANCE, default="cosine", help="Between two frames.")
@_kind
@_config
@click.option("--cepstra", is_flag=True, help="Match cepstra.  [default: for up to 4 examples a word]")
@click.option(
    "--model", type=options.PATH, help="Match a layer of this network.  [default: for more, English]"
)
@click.option("--layer", type=click.Choice(["hidden", "posteriors"]), help="Of that.  [default: hidden]")
@options.allow_commands
@options.jobs
def enroll(data: Path, templates: Path, **given: Any) -> None:
    """Make the file TEMPLATES from examples of words.

    DATA is a data directory, or a folder of audio with a .txt beside each file. Each recording holds one word
    or phrase.
    """
    check_replaceable(templates)
    utterances = find_inputs([data], given["allow_commands"], transcripts=True)
    if not any(utterance.text for utterance in utterances):
        raise FileError(data, "has no transcripts to say which word each recording holds")
    view, failures = _chosen_view(given, utterances), options.Failures()
    with local_workers(given["jobs"]) as workers:
        if not (examples := read_examples(utterances, view, workers, failures.report)):
            raise FileError(data, "holds no usable example")
        made = make_templates(examples, view, given["distance"], workers, given["per_word"], given["method"])
    made.save(templates)
    counts = len(examples), sum(map(len, examples.values())), len(made.labels), view.settings.rate
    log.info("words: %d, examples: %d, templates: %d, at %d Hz", *counts)
    failures.exit()


@command.command()
@options.inputs
@click.option("--templates", type=options.PATH, required=True, help="A file made by `asrkit dtw enroll`.")
@click.option("--grammar", type=options.PATH, help="Recognise connected words, as this grammar allows.")
@click.option("--rule", help="The grammar's one public rule to use.  [default: all]")
@_constraint
@_band
@click.option("--distance", type=_DISTANCE, help="Between two frames.  [default: as enrolled]")
@click.option(
    "--neighbours", type=click.IntRange(1), help="Average this many nearest templates.  [default: 1]"
)
@click.option("--nbest", type=click.IntRange(1), help="List this many candidates, in jsonl.")
@_threshold("--reject-threshold", help="Give no words where the distance is greater.")
@click.option("--model", type=options.PATH, help="For templates of format 1: their model, if it has moved.")
@_format
@options.output
@options.allow_commands
@options.jobs
def recognize(inputs: tuple[Path, ...], **given: Any) -> None:
    """Say which word each recording holds, or which sentence of a grammar.

    INPUT is a data directory, an audio file, a folder of audio or `-`.
    """
    require(not given["nbest"] or given["format"] == "jsonl", "--nbest needs --format jsonl")
    match, threshold = _matcher(given), given["reject_threshold"]
    utterances, failures = find_inputs(inputs, given["allow_commands"]), options.Failures()

    matches = _each(match, utterances, given["jobs"], failures)
    if given["format"] == "text":
        write_results((heard.entry(own, threshold) for own, heard in matches), "text", given["output"])
    else:
        with text_output(given["output"]) as stream:
            for own, heard in matches:
                line = json.loads(format_jsonl(heard.entry(own, threshold), bool(given["grammar"])))
                nbest = [{"text": text, "distance": round(far, 4)} for text, far in heard.candidates]
                line["distance"] = nbest[0]["distance"] if nbest else None
                line |= {"nbest": nbest} if given["nbest"] else {}
                print(json.dumps(line, ensure_ascii=False), file=stream)
    failures.exit()


@command.command()
@options.inputs
@click.option("--example", type=options.PATH, help="A recording of the word or phrase to find.")
@click.option("--templates", type=options.PATH, help="Or find the words of this file of templates.")
@click.option(
    "--best", type=click.IntRange(1), help="The most finds in an input.  [default: 10, or all by --threshold]"
)
@_threshold("--threshold", help="The greatest distance that is reported.")
@click.option(
    "--model", type=options.PATH, help="Match this network's hidden layer, or the templates' moved model."
)
@_format
@options.output
@options.allow_commands
@options.jobs
def search(inputs: tuple[Path, ...], **given: Any) -> None:
    """Find a spoken example in recordings of any length.

    Prints `ID START END DISTANCE WORD` for each find, an input's best first. Times are seconds from the start
    of the recording.
    """
    require(bool(given["example"]) != bool(given["templates"]), "give either --example or --templates")
    utterances, failures = find_inputs(inputs, given["allow_commands"]), options.Failures()
    if given["example"]:
        example = one_recording(given["example"])
        view = (
            TemplateFrontEnd.of_model(given["model"], "hidden")
            if given["model"]
            else TemplateFrontEnd("steady", STEADY_FEATURES)
        )
        templates = template_of(example, at_lowest_rate(at_lowest_rate(view, [example]), utterances))
    else:
        templates = Templates.load(given["templates"], given["model"])
    threshold, most = given["threshold"], given["best"]
    if threshold is None:
        threshold, most = math.inf, most or _BEST_FINDS
    find = partial(find_templates, templates, threshold=threshold, max_count=most)
    with text_output(given["output"]) as stream:
        for own, finds in _each(find, utterances, given["jobs"], failures):
            stream.writelines(_find_line(own, found, given["format"]) for found in finds)
    failures.exit()


@command.command()
@click.argument("first", type=options.PATH)
@click.argument("second", type=options.PATH)
@_constraint
@_band
@click.option("--distance", type=_DISTANCE, default="euclidean", help="Between two frames.")
@_kind
@_config
@options.as_json
def compare(first: Path, second: Path, **given: Any) -> None:
    """Print the distance and the path between two recordings or .npy matrices.

    Nothing is trimmed, and the features are those of `asrkit features`. SECOND takes the template's part.
    """
    warping = DtwOptions(given["constraint"] or "symmetric", given["distance"], given["band"])
    distance, total, path, _ = compare_files(first, second, plain_settings(given, FeatureSettings()), warping)
    if given["as_json"]:
        click.echo(json.dumps({"distance": distance, "total": total, "path": path.tolist()}))
    else:
        click.echo(
            "\n".join([f"distance {distance:.6g}", f"total {total:.6g}", *(f"{i} {j}" for i, j in path)])
        )


def _find_line(utterance: Utterance, find: Detection, format: str) -> str:
    start, end = (round(utterance.start + time, 3) for time in (find.start, find.end))
    fields = {"id": utterance.id, "start": start, "end": end}
    fields |= {"distance": round(find.distance, 4), "word": find.label}
    if format == "jsonl":
        return json.dumps(fields, ensure_ascii=False) + "\n"
    return " ".join(map(str, fields.values())) + "\n"


def plain_settings(given: dict[str, Any], default: FeatureSettings) -> FeatureSettings:
    if given["config"]:
        default = read_settings(find_preset(given["config"], "features"), FeatureSettings)
    elif given["distance"] == "itakura":
        default = replace(default, kind="autocorrelation")
    settings = replace(default, kind=given["kind"] or default.kind)
    check_distance(given["distance"], settings)
    return settings


def _chosen_view(given: dict[str, Any], utterances: Sequence[Utterance]) -> TemplateFrontEnd:
    plain = given["kind"] or given["config"] or given["distance"] == "itakura"
    layered = given["model"] or given["layer"]
    # A few examples are mostly of the voice that will speak, which cepstra keep; many are of other voices.
    many = len(utterances) > FEW_EXAMPLES * len({(own.text or "").lower() for own in utterances})
    if (layered or many) and not (plain or given["cepstra"]):
        return TemplateFrontEnd.of_model(given["model"], given["layer"] or "hidden")
    cause = "--model and --layer bring their own features: leave out --cepstra, --kind, --config and --distance itakura"
    require(not layered, cause)
    require(
        not (plain and given["cepstra"]), "--cepstra cannot go with --kind, --config or --distance itakura"
    )
    view = (
        TemplateFrontEnd("plain", plain_settings(given, BASE_FEATURES))
        if plain
        else TemplateFrontEnd("steady", STEADY_FEATURES)
    )
    return at_lowest_rate(view, utterances)


def _matcher(given: dict[str, Any]) -> Callable[[Utterance], Match]:
    templates, nbest = Templates.load(given["templates"], given["model"]), given["nbest"] or 1
    if given["distance"] == "itakura" != templates.distance:
        raise FileError(
            given["templates"], "the Itakura distance needs templates enrolled with --distance itakura"
        )
    templates = replace(templates, distance=given["distance"] or templates.distance)
    if not given["grammar"]:
        require(not given["rule"], "--rule needs --grammar")
        constraint, neighbours = given["constraint"] or "symmetric", given["neighbours"] or 1
        return IsolatedMatcher(templates, constraint, given["band"], neighbours, nbest).match
    for name in ("constraint", "band", "neighbours"):
        require(given[name] is None, f"--{name} is for single words, and cannot go with --grammar")
    from asrkit.methods.templates.connected import ConnectedMatcher  # slow to import

    return ConnectedMatcher(templates, given["grammar"], given["rule"], nbest).match


def _each(
    task: Callable[[Utterance], Outcome],
    utterances: Sequence[Utterance],
    jobs: int | None,
    failures: options.Failures,
) -> Iterator[tuple[Utterance, Outcome]]:
    """The outcomes in order, but for inputs that fail."""

    def attempt(utterance: Utterance) -> Outcome | AsrkitError:
        try:
            return task(utterance)
        except AsrkitError as error:
            return error

    with local_workers(jobs) as workers:
        for utterance, outcome in zip(utterances, workers.map(attempt, utterances, "matching"), strict=True):
            if isinstance(outcome, AsrkitError):
                failures.report(outcome)
            else:
                yield utterance, outcome
