import logging
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

import click

from asrkit.cli import options, subtitle_options
from asrkit.cli.running import chosen_workers, results_journal
from asrkit.corpus.batch import with_progress
from asrkit.corpus.inputs import Channels, find_inputs
from asrkit.corpus.transcript_files import TranscriptFinder
from asrkit.errors import AsrkitError
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.results import result_files, write_results
from asrkit.formats.subtitles import SubtitleStyle
from asrkit.model import open_model
from asrkit.recognition.align.aligner import AlignedUtterance, Aligner
from asrkit.recognition.align.confidence import DoubtfulRegion

log = logging.getLogger(__name__)

_QUOTED_WORDS = 4  # from each end of a long region


@click.command()
@options.inputs
@click.option(
    "--text", metavar="WORDS|FILE", help="The transcript of a single recording, or the file that holds it."
)
@click.option(
    "--tier",
    metavar="NAME",
    help="The tier of a TextGrid that holds the transcript.  [default: those of text]",
)
@options.model
@options.lexicon
@click.option(
    "--format",
    type=click.Choice(["ctm", "textgrid", "jsonl", "srt", "vtt"]),
    default="ctm",
    help="The format of the results.",
)
@click.option(
    "--phones", is_flag=True, help="List phones instead of words in ctm. textgrid and jsonl have both."
)
@subtitle_options.line_length
@subtitle_options.reading_speed
@options.output
@options.channels
@options.allow_commands
@options.jobs
@options.scheduler
def command(
    inputs: tuple[Path, ...],
    text: str | None,
    tier: str | None,
    model_path: Path | None,
    lexicon: Path | None,
    format: str,
    phones: bool,
    line_length: int,
    reading_speed: float,
    output: Path | None,
    channels: Channels,
    allow_commands: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Force-align transcripts, to get the times of words and phones.

    INPUT is a data directory, or an audio file or a folder of audio with each transcript in a .txt, .lab, .srt,
    .vtt or .TextGrid file of the same name. Where the audio and the transcript seem to differ, a warning gives
    the times.
    """
    model = open_model(model_path)
    transcripts = TranscriptFinder(tier)
    utterances = find_inputs(inputs, allow_commands, transcripts if text is None else None, channels)
    if text is not None:
        utterances = transcripts.with_text(utterances, text)
    recordings = {utterance.recording for utterance in utterances}
    transcripts.protect(result_files(format, output, recordings))
    failures = options.Failures()

    def entries() -> Generator[UtteranceResult, None, None]:
        with (
            chosen_workers(jobs, scheduler, utterances) as workers,
            closing(Aligner(model, utterances, lexicon).align(workers, batch_journal)) as outcomes,
        ):
            for outcome in with_progress(outcomes, utterances, "aligning"):
                if isinstance(outcome, AsrkitError):
                    failures.report(outcome)
                else:
                    _warn_of_mismatches(outcome)
                    yield outcome.for_subtitles() if format in ("srt", "vtt") else outcome.entry

    style = SubtitleStyle(line_length, reading_speed)
    several = len(recordings) > 1
    with results_journal(model, output) as batch_journal, closing(entries()) as results:
        write_results(results, format, output, alignment=True, phones=phones, several=several, style=style)
        batch_journal.finish(remember=bool(failures.count))
    failures.exit()


def _warn_of_mismatches(aligned: AlignedUtterance) -> None:
    if aligned.doubts:
        lines = "".join(f"\n  {_describe_region(region, aligned.entry.offset)}" for region in aligned.doubts)
        log.warning("%s: audio and transcript seem to differ:%s", aligned.entry.id, lines)


def _describe_region(region: DoubtfulRegion, offset: float) -> str:
    words, causes = region.words, []
    if len(words) > 2 * _QUOTED_WORDS:
        causes.append(
            f'"{" ".join([*words[:_QUOTED_WORDS], "...", *words[-_QUOTED_WORDS:]])}" ({len(words)} words)'
        )
    elif words:
        causes.append(f'"{" ".join(words)}"')
    if region.unwritten:
        causes.append("sound that is not in the transcript")
    return f"{offset + region.start:.2f} to {offset + region.end:.2f} s: {', and '.join(causes)}"
