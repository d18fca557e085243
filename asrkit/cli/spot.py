import json
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.batch import with_progress
from asrkit.corpus.inputs import Channels, find_inputs
from asrkit.execution.workers import local_workers
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.keywords import read_keywords, without_weights
from asrkit.io.atomic import text_output
from asrkit.model import open_model
from asrkit.recognition.keyword_spotting import KeywordSpotter
from asrkit.recognition.pronunciations import model_pronouncer
from asrkit.result import Word


@click.command()
@options.inputs
@click.option("-k", "--keyword", multiple=True, help="A word or phrase to find. May be repeated.")
@click.option("--keywords", "keyword_file", type=options.PATH, help="A file with a keyword on each line.")
@options.model
@options.lexicon
@click.option(
    "--threshold",
    type=click.FloatRange(0, 1),
    default=0.5,
    help="Report only detections with at least this score.",
)
@click.option(
    "--format", type=click.Choice(["text", "jsonl"]), default="text", help="The format of the results."
)
@options.output
@options.channels
@options.allow_commands
@options.jobs
def command(
    inputs: tuple[Path, ...],
    keyword: tuple[str, ...],
    keyword_file: Path | None,
    model_path: Path | None,
    lexicon: Path | None,
    threshold: float,
    format: str,
    output: Path | None,
    channels: Channels,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Spot keywords in continuous speech.

    Prints `ID START END SCORE KEYWORD` for each detection. Times are seconds from the start of the recording,
    and the score is a posterior probability.
    """
    keywords = without_weights(keyword, "--keyword") + (read_keywords(keyword_file) if keyword_file else [])
    if not keywords:
        raise click.UsageError("name what to find, with --keyword or --keywords")
    utterances, model = find_inputs(inputs, allow_commands, channels=channels), open_model(model_path)
    spotter = KeywordSpotter(model, model_pronouncer(model, lexicon), keywords)
    failures = options.Failures()
    with local_workers(jobs) as workers, text_output(output) as stream:
        transcripts = spotter.transcriber.transcribe(utterances, workers)
        for transcript in with_progress(transcripts, utterances, "spotting"):
            if transcript.error:
                failures.report(transcript.error)
            if transcript.lattice:
                for detection in spotter.detections(transcript.lattice, threshold):
                    print(_format_detection(transcript.entry, detection, format), file=stream)
    failures.exit()


def _format_detection(entry: UtteranceResult, detection: Word, format: str) -> str:
    start, end = (min(round(entry.offset + time, 3), entry.end) for time in (detection.start, detection.end))
    fields = {
        "id": entry.id,
        "start": start,
        "end": end,
        "score": round(detection.confidence, 3),
        "keyword": detection.word,
    }
    return (
        json.dumps(fields, ensure_ascii=False) if format == "jsonl" else " ".join(map(str, fields.values()))
    )
