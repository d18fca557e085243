"""`asrkit dtw`"""

import json
import logging
import math
from functools import partial
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.inputs import find_inputs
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
from asrkit.methods.templates.clips import one_recording
from asrkit.methods.templates.comparison import compare_files
from asrkit.methods.templates.dtw import CONSTRAINTS, DtwOptions
from asrkit.methods.templates.enrolment import make_templates, read_examples, template_of
from asrkit.methods.templates.feature_choice import FeatureChoice, query_front_end
from asrkit.methods.templates.isolated import Match
from asrkit.methods.templates.matching import MatcherOptions, load_matcher, match_all
from asrkit.methods.templates.spotting import DEFAULT_COUNT, Detection, find_templates
from asrkit.methods.templates.store import Templates, check_replaceable

log = logging.getLogger(__name__)

_DISTANCE = click.Choice(list(DISTANCES))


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
# What `dtw compare` and `plot dtw` share.
comparison = options.together(
    click.argument("first", type=options.PATH),
    click.argument("second", type=options.PATH),
    _constraint,
    _band,
    click.option("--distance", type=_DISTANCE, default="euclidean", help="Between two frames."),
    _kind,
    _config,
    options.grouped("features", FeatureChoice),
)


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
@options.grouped("features", FeatureChoice)
def enroll(
    data: Path,
    templates: Path,
    per_word: int | None,
    method: str,
    features: FeatureChoice,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Make the file TEMPLATES from examples of words.

    DATA is a data directory, or a folder of audio with a .txt beside each file. Each recording holds one word
    or phrase.
    """
    check_replaceable(templates)
    utterances = find_inputs([data], allow_commands, transcripts=True)
    if not any(utterance.text for utterance in utterances):
        raise FileError(data, "has no transcripts to say which word each recording holds")
    view, failures = features.front_end(utterances), options.Failures()
    with local_workers(jobs) as workers:
        if not (examples := read_examples(utterances, view, workers, failures.report)):
            raise FileError(data, "holds no usable example")
        made = make_templates(examples, view, features.distance, workers, per_word, method)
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
    """Say which word each recording holds, or which sentence of a grammar.

    INPUT is a data directory, an audio file, a folder of audio or `-`.
    """
    require(not matcher.nbest or format == "jsonl", "--nbest needs --format jsonl")
    match_one = load_matcher(matcher)
    utterances, failures = find_inputs(inputs, allow_commands), options.Failures()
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
    "--templates", "templates_path", type=options.PATH, help="Or find the words of this file of templates."
)
@click.option(
    "--best",
    type=click.IntRange(1),
    help=f"The most finds in an input.  [default: {DEFAULT_COUNT}, or all by --threshold]",
)
@_threshold("--threshold", help="The greatest distance that is reported.")
@click.option(
    "--model", type=options.PATH, help="Match this network's hidden layer, or the templates' moved model."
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
    """Find a spoken example in recordings of any length.

    Prints `ID START END DISTANCE WORD` for each find, an input's best first. Times are seconds from the start
    of the recording.
    """
    require(bool(example) != bool(templates_path), "give either --example or --templates")
    utterances, failures = find_inputs(inputs, allow_commands), options.Failures()
    if example:
        query = one_recording(example)
        templates = template_of(query, query_front_end(model, query, utterances))
    else:
        assert templates_path
        templates = Templates.load(templates_path, model)
    detect = partial(find_templates, templates, threshold=threshold, max_count=best)
    with text_output(output) as stream, local_workers(jobs) as workers:
        for utterance, detections in match_all(detect, utterances, workers, failures.report):
            stream.writelines(_find_line(utterance, detection, format) for detection in detections)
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
    """Print the distance and the path between two recordings or .npy matrices.

    Nothing is trimmed, and the features are those of `asrkit features`. SECOND takes the template's part.
    """
    warping = DtwOptions(constraint or DtwOptions.constraint, features.distance, band)
    distance, total, path, _ = compare_files(
        first, second, features.plain_settings(FeatureSettings()), warping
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


def _find_line(utterance: Utterance, find: Detection, format: str) -> str:
    start, end = (round(utterance.start + time, 3) for time in (find.start, find.end))
    fields = {"id": utterance.id, "start": start, "end": end}
    fields |= {"distance": round(find.distance, 4), "word": find.label}
    if format == "jsonl":
        return json.dumps(fields, ensure_ascii=False) + "\n"
    return " ".join(map(str, fields.values())) + "\n"
