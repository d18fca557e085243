"""`asrkit dtw`"""

import json
import logging
import math
from functools import partial
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.utterance import Utterance
from asrkit.errors import FileError
from asrkit.execution.workers import local_workers
from asrkit.features.distances import DISTANCES
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.jsonl import format_jsonl
from asrkit.formats.results import write_results
from asrkit.io.atomic import text_output
from asrkit.io.settings import require
from asrkit.methods.templates.clips import find_utterances
from asrkit.methods.templates.comparison import compare_files
from asrkit.methods.templates.dtw import CONSTRAINTS, DtwOptions
from asrkit.methods.templates.enrolment import (
    labelled_utterances,
    make_templates,
    query_inputs,
    read_examples,
)
from asrkit.methods.templates.feature_choice import FeatureChoice
from asrkit.methods.templates.isolated import Match
from asrkit.methods.templates.matching import (
    MatcherOptions,
    load_templates,
    make_matcher,
    match_all,
)
from asrkit.methods.templates.spotting import DEFAULT_COUNT, Detection, find_templates
from asrkit.methods.templates.store import Templates, check_replaceable

log = logging.getLogger(__name__)

_DISTANCE = click.Choice(list(DISTANCES))


def _not_nan(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise click.BadParameter("nan is not a number")
    return value


_kind = click.option(
    "--kind",
    type=click.Choice(list(FEATURE_KINDS), case_sensitive=False),
    help="Match plain features of this kind.",
)
_config = click.option(
    "--config", type=options.Presets("features"), help="Match plain features with these settings."
)
_constraint = click.option(
    "--constraint",
    type=click.Choice(list(CONSTRAINTS)),
    help="The local path constraint.  [default: symmetric]",
)
_band = click.option(
    "--band",
    metavar="FRAMES",
    type=click.IntRange(0),
    help="Keep paths within this many frames of the diagonal (Sakoe-Chiba band).",
)
_format = click.option(
    "--format", type=click.Choice(["text", "jsonl"]), default="text", help="The format of the results."
)
_threshold = partial(click.option, metavar="DISTANCE", type=click.FloatRange(0), callback=_not_nan)
# What `dtw compare` and `plot dtw` share.
comparison = options.together(
    click.argument("first", type=options.PATH),
    click.argument("second", type=options.PATH),
    _constraint,
    _band,
    click.option("--distance", type=_DISTANCE, default="euclidean", help="The distance between two frames."),
    _kind,
    _config,
    options.grouped("features", FeatureChoice),
)


@click.group()
def command() -> None:
    """Enrol templates, and match or search by dynamic time warping."""


@command.command(cls=options.OutputLast)
@click.argument("data", type=options.PATH)
@click.argument("templates", type=click.Path(path_type=Path))
@click.option(
    "--features",
    "stored",
    metavar="DIR",
    type=options.PATH,
    help="Use these features of DATA, from `asrkit features`.",
)
@click.option(
    "--per-word",
    type=click.IntRange(1),
    help="Make at most this many templates for each word.  [default: 1, or one for each of up to 4 examples]",
)
@click.option(
    "--method",
    type=click.Choice(["average", "minimax"]),
    default="average",
    help="Take the average of each cluster as its template, or its most central example.",
)
@click.option("--distance", type=_DISTANCE, default="cosine", help="The distance between two frames.")
@_kind
@_config
@click.option(
    "--cepstra", is_flag=True, help="Match normalised MFCCs.  [default: for up to 4 examples of a word]"
)
@click.option(
    "--model",
    type=options.PATH,
    help="Match a layer of this neural model.  [default: English, for more examples]",
)
@click.option(
    "--layer",
    type=click.Choice(["hidden", "posteriors"]),
    help="The layer of the neural model to match.  [default: hidden]",
)
@options.allow_commands
@options.jobs
@options.grouped("features", FeatureChoice)
def enroll(
    data: Path,
    templates: Path,
    stored: Path | None,
    per_word: int | None,
    method: str,
    features: FeatureChoice,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Make the file TEMPLATES from spoken examples of words.

    DATA is a data directory, a folder that `asrkit features` made of one, or a folder of audio with a .txt
    beside each file. Each recording holds one word or phrase.
    """
    check_replaceable(templates)
    failures = options.Failures()
    utterances, front_end = labelled_utterances(data, stored, features, allow_commands, failures.report)
    with local_workers(jobs) as workers:
        if not (examples := read_examples(utterances, front_end, workers, failures.report)):
            raise FileError(data, "holds no usable example")
        enrolled = make_templates(examples, front_end, features.distance, workers, per_word, method)
    enrolled.save(templates)
    counts = len(examples), sum(map(len, examples.values())), len(enrolled.labels), front_end.settings.rate
    log.info("words: %d, examples: %d, templates: %d, at %d Hz", *counts)
    failures.exit()


@command.command()
@options.inputs
@click.option("--templates", type=options.PATH, required=True, help="A file made by `asrkit dtw enroll`.")
@click.option("--grammar", type=options.PATH, help="Recognise connected words, as this grammar allows.")
@click.option("--rule", help="Use only this public rule of the grammar.  [default: all]")
@_constraint
@_band
@click.option("--distance", type=_DISTANCE, help="The distance between two frames.  [default: as enrolled]")
@click.option(
    "--neighbours",
    type=click.IntRange(1),
    help="Average a word's distance over this many of its nearest templates.  [default: 1]",
)
@click.option("--nbest", type=click.IntRange(1), help="List this many candidates. It needs --format jsonl.")
@_threshold("--reject-threshold", help="Give no words if the best distance is above this.")
@click.option(
    "--model",
    type=options.PATH,
    help="For templates of format 1, the new place of their model if it has moved.",
)
@_format
@options.output
@options.allow_commands
@options.jobs
@options.grouped("matcher", MatcherOptions)
def recognize(
    inputs: tuple[Path, ...],
    matcher: MatcherOptions,
    reject_threshold: float | None,
    format: str,
    output: Path | None,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Recognise the word in each recording, or a sentence of a grammar.

    INPUT is a data directory, an audio file, a folder of audio or `-`. If the templates were enrolled from
    stored features, it may be such features too.
    """
    require(not matcher.nbest or format == "jsonl", "--nbest needs --format jsonl")
    templates, failures = load_templates(matcher), options.Failures()
    match_one = make_matcher(templates, matcher)
    utterances = find_utterances(
        inputs, templates.front_end, templates.distance, allow_commands, failures.report
    )
    with local_workers(jobs) as workers:
        matches = match_all(match_one, utterances, workers, failures.report)
        if format == "text":
            entries = (match.entry(utterance, reject_threshold) for utterance, match in matches)
            write_results(entries, format, output)
        else:
            with text_output(output) as stream:
                for utterance, match in matches:
                    print(
                        _format_match(match.entry(utterance, reject_threshold), match, matcher), file=stream
                    )
    failures.exit()


@command.command()
@options.inputs
@click.option("--example", type=options.PATH, help="A recording of the word or phrase to find.")
@click.option(
    "--templates",
    "templates_path",
    type=options.PATH,
    help="Find the words of this file of templates, instead of --example.",
)
@click.option(
    "--best",
    type=click.IntRange(1),
    help="Report at most this many detections for each input.  "
    f"[default: {DEFAULT_COUNT}, or all within --threshold]",
)
@_threshold("--threshold", help="Report only detections up to this distance.")
@click.option(
    "--model",
    type=options.PATH,
    help="With --example, match this neural model's hidden layer. With --templates of format 1, the "
    "new place of their model.",
)
@_format
@options.output
@options.allow_commands
@options.jobs
def search(
    inputs: tuple[Path, ...],
    example: Path | None,
    templates_path: Path | None,
    best: int | None,
    threshold: float | None,
    model: Path | None,
    format: str,
    output: Path | None,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Search recordings of any length for a spoken example.

    Prints `ID START END DISTANCE WORD` for each detection, with the best of an input first. Times are seconds
    from the start of the recording.
    """
    require(bool(example) != bool(templates_path), "give either --example or --templates")
    failures = options.Failures()
    if example:
        templates, utterances = query_inputs(example, inputs, model, allow_commands, failures.report)
    else:
        assert templates_path
        templates = Templates.load(templates_path, model)
        utterances = find_utterances(
            inputs, templates.front_end, templates.distance, allow_commands, failures.report
        )
    detect = partial(find_templates, templates, threshold=threshold, max_count=best)
    with text_output(output) as stream, local_workers(jobs) as workers:
        for utterance, detections in match_all(detect, utterances, workers, failures.report):
            stream.writelines(_format_detection(utterance, detection, format) for detection in detections)
    failures.exit()


@command.command()
@comparison
@options.as_json
def compare(
    first: Path,
    second: Path,
    constraint: str | None,
    band: int | None,
    features: FeatureChoice,
    as_json: bool,
) -> None:
    """Print the DTW distance and path between two recordings or .npy matrices.

    Silence is not trimmed, and the features are those of `asrkit features`. SECOND is treated as the
    template.
    """
    dtw_options = DtwOptions(constraint or DtwOptions.constraint, features.distance, band)
    distance, total, path, _ = compare_files(
        first, second, features.plain_settings(FeatureSettings()), dtw_options
    )
    if as_json:
        click.echo(json.dumps({"distance": distance, "total": total, "path": path.tolist()}))
    else:
        click.echo(
            "\n".join([f"distance {distance:.6g}", f"total {total:.6g}", *(f"{i} {j}" for i, j in path)])
        )


def _format_match(entry: UtteranceResult, match: Match, matcher: MatcherOptions) -> str:
    record = json.loads(format_jsonl(entry, bool(matcher.grammar)))
    nbest = [{"text": text, "distance": round(distance, 4)} for text, distance in match.candidates]
    record["distance"] = nbest[0]["distance"] if nbest else None
    record |= {"nbest": nbest} if matcher.nbest else {}
    return json.dumps(record, ensure_ascii=False)


def _format_detection(utterance: Utterance, detection: Detection, format: str) -> str:
    start, end = (round(utterance.start + time, 3) for time in (detection.start, detection.end))
    fields = {"id": utterance.id, "start": start, "end": end}
    fields |= {"distance": round(detection.distance, 4), "word": detection.label}
    if format == "jsonl":
        return json.dumps(fields, ensure_ascii=False) + "\n"
    return " ".join(map(str, fields.values())) + "\n"
