"""`asrkit prepare`."""

from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.layouts.registry import LAYOUTS, PUNCTUATED_LAYOUTS, read_corpus
from asrkit.corpus.layouts.table_columns import ColumnNames
from asrkit.corpus.prepare import without_punctuation, write_parts
from asrkit.execution.workers import local_workers


@click.command("prepare")
@click.argument("layout", metavar="LAYOUT", type=click.Choice(LAYOUTS, case_sensitive=False))
@click.argument("source", type=click.Path(exists=True, path_type=Path))
@click.argument("data", type=options.PATH)
@click.option("--wav", is_flag=True, help="Copy the audio into DATA as 16-bit mono WAV.")
@click.option("--rate", metavar="HZ", type=click.IntRange(1000, 384000), help="Resample the copies of --wav.")
@click.option("--verbatim", is_flag=True, help="Keep the transcripts' punctuation.")
@click.option("--spell-numbers", is_flag=True, help="Write numbers as English words.")
@click.option(
    "--audio", type=options.PATH, help="For a table, the folder of the recordings.  [default: the table's]"
)
@click.option(
    "--file-column",
    metavar="COLUMN",
    help="For a table, the column of file names, by heading or by number from 1.",
)
@click.option("--text-column", metavar="COLUMN", help="For a table, the column of transcripts.")
@click.option("--speaker-column", metavar="COLUMN", help="For a table, the column of speakers.")
@click.option("--force", is_flag=True, help="Replace files in DATA that differ.")
@options.jobs
def command(
    layout: str,
    source: Path,
    data: Path,
    wav: bool,
    rate: int | None,
    verbatim: bool,
    spell_numbers: bool,
    audio: Path | None,
    file_column: str | None,
    text_column: str | None,
    speaker_column: str | None,
    force: bool,
    jobs: int | None,
) -> None:
    """Make the data directory DATA from the corpus at SOURCE.

    \b
    LAYOUT is one of:
      folder       audio with a transcript beside each file, or one folder per word
      table        a CSV or TSV of file and text, or its folder (Common Voice, LJSpeech)
      an4          makes DATA/train and DATA/test
      fsdd         the Free Spoken Digit Dataset; makes DATA/train and DATA/test
      librispeech  one part makes DATA; the root makes DATA/PART for each part
    """
    columns = ColumnNames(file_column, text_column, speaker_column)
    if layout != "table" and (audio or columns != ColumnNames()):
        raise click.UsageError("--audio and the column options are for the layout `table`")
    if verbatim and spell_numbers:
        raise click.UsageError("--verbatim and --spell-numbers exclude each other")
    if rate and not wav:
        raise click.UsageError("--rate is the rate of the copies, so it needs --wav")
    failures = options.Failures()
    parts = read_corpus(layout, source, failures.report, columns, audio)
    if layout in PUNCTUATED_LAYOUTS and not verbatim:
        parts = without_punctuation(parts, spell_numbers)
    with local_workers(jobs) as workers:
        write_parts(parts, data, failures.report, force, workers if wav else None, rate)
    failures.exit()
