"""asrkit identify"""

import json
import logging
from pathlib import Path

import click

from asrkit.acoustic.hmms import SILENCE_NAME
from asrkit.cli import options
from asrkit.errors import FileError, short_list
from asrkit.execution.workers import local_workers
from asrkit.io.atomic import text_output
from asrkit.methods.modular.language_id import LanguageIdentifier, posteriors, read_languages, write_languages
from asrkit.methods.modular.phone_sources import PhoneSource, acoustic_digest, is_transcription
from asrkit.model import open_model

log = logging.getLogger(__name__)

_phone_recognition = options.together(options.model, options.allow_commands, options.jobs)


@click.group("identify")
def command() -> None:
    """Identify the spoken language, by phone recognition and a phone n-gram per language.

    INPUT is a data directory, an audio file, a folder of audio, or a .ctm from `asrkit modular phones`.
    """


@command.command()
@click.argument("samples", metavar="NAME=INPUT...", nargs=-1, required=True)
@click.option("-o", "--output", required=True, type=options.PATH, help="The file to write.")
@click.option("--order", type=click.IntRange(1, 9), default=3, help="The order of the phone n-grams.")
@_phone_recognition
def train(
    samples: tuple[str, ...],
    output: Path,
    order: int,
    model_path: Path | None,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Train on speech in each language. No transcripts are needed, and a NAME may be repeated."""
    inputs = _by_language(samples)
    if output.is_dir():
        raise FileError(output, "is a folder; name a file to write")
    model, failures = open_model(model_path), options.Failures()
    with local_workers(jobs) as workers:
        transcriptions = PhoneSource(model, workers, failures.report, allow_commands).read_by_language(inputs)
    # A transcription does not say which model made it.
    model_is_known = model_path or not all(
        is_transcription(path) for paths in inputs.values() for path in paths
    )
    write_languages(
        output,
        LanguageIdentifier.train(transcriptions, order, acoustic_digest(model) if model_is_known else ""),
    )
    for name, strings in transcriptions.items():
        log.info(
            "%s: %s phones", name, f"{sum(len(phones) - phones.count(SILENCE_NAME) for phones in strings):,}"
        )
    failures.exit()


@command.command()
@options.inputs
@click.option(
    "--languages", "store", required=True, type=options.PATH, help="A file made by `asrkit identify train`."
)
@click.option(
    "--format",
    type=click.Choice(["text", "jsonl"]),
    default="text",
    help="The format of the results. Only jsonl has the scores.",
)
@options.output
@_phone_recognition
def recognize(
    inputs: tuple[Path, ...],
    store: Path,
    format: str,
    output: Path | None,
    model_path: Path | None,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Print the most probable language of each utterance."""
    identifier, model, failures = read_languages(store), open_model(model_path), options.Failures()
    if not all(map(is_transcription, inputs)) and identifier.model not in ("", acoustic_digest(model)):
        log.warning("%s was trained with another model than %s; name it, or train again", store, model.path)
    unknown: set[str] = set()
    with local_workers(jobs) as workers, text_output(output) as stream:
        for id, phones in PhoneSource(model, workers, failures.report, allow_commands).read(inputs):
            unknown.update(set(phones).difference(identifier.phones, [SILENCE_NAME]))
            scores = identifier.log_likelihoods(phones)
            print(_format_scores(id, scores, format), file=stream, flush=True)
    if unknown:
        log.warning(
            "no language of %s has these phones, so they were skipped: %s", store, short_list(sorted(unknown))
        )
    failures.exit()


def _by_language(samples: tuple[str, ...]) -> dict[str, list[Path]]:
    inputs: dict[str, list[Path]] = {}
    for sample in samples:
        name, _, path = sample.partition("=")
        if name.split() != [name] or not path:
            raise click.UsageError(
                f"expected a name with no blanks and an input, as in fr=french/, not {sample}"
            )
        inputs.setdefault(name, []).append(Path(path).expanduser())
    if len(inputs) < 2:
        raise click.UsageError("name at least two languages")
    return inputs


def _format_scores(id: str, scores: dict[str, float], format: str) -> str:
    best = next(iter(scores), None)
    if format == "text":
        return f"{id} {best}" if best else id
    confidence = round(posteriors(scores)[best], 4) if best else 0.0
    rounded = {name: round(score, 3) for name, score in scores.items()}
    return json.dumps(
        {"id": id, "language": best, "confidence": confidence, "scores": rounded}, ensure_ascii=False
    )
