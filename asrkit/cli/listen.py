import logging
import sys
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import click

from asrkit.cli import options
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.hotwords import HotwordList
from asrkit.formats.jsonl import format_jsonl
from asrkit.model import open_model
from asrkit.recognition.live.endpointing import DEFAULT_PAUSE
from asrkit.recognizer import Recognizer
from asrkit.result import Result
from asrkit.signal.live import microphone_chunks, piped_chunks

log = logging.getLogger(__name__)


@click.command()
@click.argument("source", metavar="[-]", type=click.Choice(["-"]), required=False)
@options.model
@options.language
@options.hotwords
@options.no_rescore
@options.rejection
@click.option("--rate", type=int, default=16000, help="The audio's sample rate in Hz.")
@click.option(
    "--device", help="The microphone, by its number or a part of its name.  [default: the system's]"
)
@click.option(
    "--pause", type=float, default=DEFAULT_PAUSE, help="The seconds of silence that end an utterance."
)
@click.option(
    "--format", type=click.Choice(["text", "jsonl"]), default="text", help="The format of the results."
)
@click.option(
    "--written/--no-written", help="Write capitals, punctuation and digits, or the words as spoken."
)
def command(
    source: str | None,
    model_path: Path | None,
    grammar: Path | None,
    rule: str | None,
    ngram: Path | None,
    lexicon: Path | None,
    hotwords: HotwordList | None,
    no_rescore: bool,
    reject: bool,
    reject_threshold: float | None,
    rate: int,
    device: str | None,
    pause: float,
    format: str,
    written: bool,
) -> None:
    """Print a line for each utterance as it ends.

    Listens to the microphone until Ctrl-C or, with `-`, to 16-bit mono PCM on standard input until that ends.
    """
    open_model(model_path)  # which refuses Whisper, where a recogniser would download it first
    recognizer = Recognizer(
        model_path,
        grammar=grammar,
        rule=rule,
        lm=ngram,
        lexicon=lexicon,
        hotwords=hotwords,
        reject=reject if reject_threshold is None else reject_threshold,
        pause=pause,
        rescore=not no_rescore,
        written=written,
    )

    def results() -> Iterator[Result]:
        stdin = cast(BufferedIOBase, sys.stdin.buffer)
        if not source:
            log.info("listening; Ctrl-C ends")
        with suppress(KeyboardInterrupt):
            for chunk in piped_chunks(stdin, rate) if source else microphone_chunks(rate, device):
                yield from recognizer.feed(chunk, rate)
        yield from recognizer.finish()

    for number, result in enumerate(results(), 1):
        entry = UtteranceResult(name := f"{number:04d}", result, name, 0.0, result.words[-1].end)
        jsonl = format == "jsonl"
        click.echo(format_jsonl(entry, bool(grammar)) if jsonl else f"{name} {result.text}\n", nl=False)
