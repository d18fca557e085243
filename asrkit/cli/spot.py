import json
from pathlib import Path
from typing import Any

import click

from asrkit.cli import options
from asrkit.corpus.inputs import find_inputs
from asrkit.execution.workers import local_workers
from asrkit.io.atomic import text_output
from asrkit.io.text import read_lines
from asrkit.model import open_model
from asrkit.recognition.keyword_spotting import KeywordSpotter
from asrkit.recognition.pronunciations import model_pronouncer


@click.command()
@options.inputs
@click.option("-k", "--keyword", multiple=True, help="A word or phrase to find. May be repeated.")
@click.option("--keywords", type=options.PATH, help="A file of them, one a line.")
@options.model
@options.lexicon
@click.option(
    "--threshold", type=click.FloatRange(0, 1), default=0.5, help="The least score that is reported."
)
@click.option("--format", type=click.Choice(["text", "jsonl"]), default="text")
@options.output
@options.allow_commands
@options.jobs
def command(inputs: tuple[Path, ...], **given: Any) -> None:
    """Find keywords in running speech.

    Prints `ID START END SCORE KEYWORD` for each find. Times are seconds from the start of the recording, and
    the score is a probability.
    """
    keywords = [
        *given["keyword"],
        *(line for _, line in (read_lines(given["keywords"]) if given["keywords"] else ())),
    ]
    if not keywords:
        raise click.UsageError("name what to find, with --keyword or --keywords")
    utterances, model = find_inputs(inputs, given["allow_commands"]), open_model(given["model"])
    spotter = KeywordSpotter(model, model_pronouncer(model, given["lexicon"]), keywords)
    failures = options.Failures()
    with local_workers(given["jobs"]) as workers, text_output(given["output"]) as stream:
        for transcript in spotter.transcriber.transcribe(utterances, workers):
            if transcript.error:
                failures.report(transcript.error)
            entry = transcript.entry
            for find in (
                spotter.detections(transcript.lattice, given["threshold"]) if transcript.lattice else ()
            ):
                start, end = (
                    min(round(entry.offset + time, 3), entry.end) for time in (find.start, find.end)
                )
                fields = {
                    "id": entry.id,
                    "start": start,
                    "end": end,
                    "score": round(find.confidence, 3),
                    "keyword": find.word,
                }
                jsonl = given["format"] == "jsonl"
                print(
                    json.dumps(fields, ensure_ascii=False) if jsonl else " ".join(map(str, fields.values())),
                    file=stream,
                )
    failures.exit()
