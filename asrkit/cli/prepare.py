"""`asrkit prepare`."""

from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.layouts.registry import LAYOUTS, PUNCTUATED_LAYOUTS, read_corpus
from asrkit.corpus.layouts.table_rows import TableOptions
from asrkit.corpus.layouts.table_times import TIME_UNITS
from asrkit.corpus.prepare import without_punctuation, write_parts
from asrkit.execution.workers import local_workers


@click.command("prepare", cls=options.OutputLast)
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
@click.option("--start-column", metavar="COLUMN", help="For a table, the column of start times.")
@click.option("--end-column", metavar="COLUMN", help="For a table, the column of end times.")
@click.option(
    "--time-unit",
    type=click.Choice(TIME_UNITS),
    help="The unit of a table's times.  [default: the heading's, or s]",
)
@click.option("--no-times", is_flag=True, help="Ignore a table's times, and use whole recordings.")
@click.option("--force", is_flag=True, help="Replace files in DATA that differ.")
@options.jobs
@options.grouped("table_options", TableOptions)
def command(
    layout: str,
    source: Path,
    data: Path,
    wav: bool,
    rate: int | None,
    verbatim: bool,
    spell_numbers: bool,
    table_options: TableOptions,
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
    if layout != "table" and table_options != TableOptions():
        raise click.UsageError("--audio and the column and time options are for the layout `table`")
    if table_options.no_times and (
        table_options.start_column or table_options.end_column or table_options.time_unit
    ):
        raise click.UsageError("--no-times excludes --start-column, --end-column and --time-unit")
    if verbatim and spell_numbers:
        raise click.UsageError("--verbatim and --spell-numbers exclude each other")
    if rate and not wav:
        raise click.UsageError("--rate is the rate of the copies, so it needs --wav")
    failures = options.Failures()
    parts = read_corpus(layout, source, failures.report, table_options)
    if layout in PUNCTUATED_LAYOUTS and not verbatim:
        parts = without_punctuation(parts, spell_numbers)
    with local_workers(jobs) as workers:
        write_parts(parts, data, failures.report, force, workers if wav else None, rate)
    failures.exit()
