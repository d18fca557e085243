"""`asrkit prepare`."""

from contextlib import ExitStack
from pathlib import Path

import click

from asrkit.cli import labelling_options, options
from asrkit.corpus.layouts.registry import LAYOUTS, PUNCTUATED_LAYOUTS, read_corpus
from asrkit.corpus.layouts.table_rows import TableOptions
from asrkit.corpus.layouts.table_times import TIME_UNITS
from asrkit.corpus.prepare import without_punctuation, write_parts
from asrkit.execution.workers import local_workers

_UNLABELLED = "unlabelled"


@click.command("prepare", cls=options.OutputLast)
@click.argument("layout", metavar="LAYOUT", type=click.Choice([*LAYOUTS, _UNLABELLED], case_sensitive=False))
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
@labelling_options.labelling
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
    labelling: labelling_options.LabellingOptions,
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
      unlabelled   long recordings without transcripts, which --model cuts up and labels
    """
    given = options.given_options()
    if layout != _UNLABELLED and (flags := [given[name] for name in given if name in vars(labelling)]):
        raise click.UsageError(f"{', '.join(flags)} can be used only with the layout `{_UNLABELLED}`")
    if layout == _UNLABELLED and spell_numbers:
        raise click.UsageError(
            f"--spell-numbers is not for `{_UNLABELLED}`, whose labels are the spoken words"
        )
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
    with ExitStack() as stack:
        if layout == _UNLABELLED:
            from asrkit.cli.prepare_unlabelled import labelled_parts

            parts = stack.enter_context(labelled_parts(source, data, labelling, verbatim, jobs, failures))
        else:
            parts = read_corpus(layout, source, failures.report, table_options)
        if layout in PUNCTUATED_LAYOUTS and not verbatim:
            parts = without_punctuation(parts, spell_numbers)
        with local_workers(jobs) as workers:
            write_parts(parts, data, failures.report, force, workers if wav else None, rate)
    failures.exit()
