"""`asrkit data`."""

import logging
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus import subsets
from asrkit.corpus.check import check_data_dir
from asrkit.corpus.data_dir import read_data_dir, write_data_dirs
from asrkit.corpus.subsets import combine as combine_data_dirs
from asrkit.corpus.summary import pluralize, summarize
from asrkit.corpus.utterance import Utterance
from asrkit.execution.workers import local_workers

log = logging.getLogger(__name__)

data_argument = click.argument("data", type=options.PATH)
force_option = click.option("--force", is_flag=True, help="Replace existing tables that differ.")


@click.group("data")
def command() -> None:
    """Check, split and combine data directories."""


@command.command()
@data_argument
@options.allow_commands
@options.jobs
def check(data: Path, allow_commands: bool, jobs: int | None) -> None:
    """List every problem of DATA, and exit with 1 if there is any."""
    with local_workers(jobs) as workers:
        report = check_data_dir(data, allow_commands, workers)
    for problem in report.problems:
        click.echo(str(problem))
    verdict = pluralize(len(report.problems), "problem") if report.problems else "no problems"
    click.echo(f"{data}: {summarize(report.utterances)}, {report.seconds / 60:.1f} min; {verdict}")
    if report.problems:
        raise click.exceptions.Exit(1)


@command.command()
@data_argument
@click.argument("kept", type=options.PATH)
@click.argument("held", type=options.PATH)
@click.option(
    "--held-out",
    "--share",
    "share",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help="Hold out whole speakers who have about this fraction of the utterances.  [default: 0.1]",
)
@click.option("--speakers", metavar="A,B", help="Hold out these speakers.")
@click.option("--every", metavar="N", type=click.IntRange(2), help="Hold out every Nth utterance.")
@force_option
def split(
    data: Path,
    kept: Path,
    held: Path,
    share: float | None,
    speakers: str | None,
    every: int | None,
    force: bool,
) -> None:
    """Split DATA into KEPT, to train on, and HELD, to test on."""
    if sum(option is not None for option in (share, speakers, every)) > 1:
        raise click.UsageError("--held-out, --speakers and --every exclude each other")
    utterances = read_data_dir(data, needs_audio=False)
    if speakers is not None:
        parts = subsets.hold_out_named(utterances, _split_names(speakers))
    elif every:
        parts = subsets.hold_out_every(utterances, every)
    elif len({utterance.speaker for utterance in utterances} - {None}) > 1:
        parts = subsets.hold_out_speakers(utterances, share or 0.1)
    else:
        log.warning("%s names fewer than two speakers, so utterances are held out", data)
        parts = subsets.hold_out(utterances, share or 0.1)
    _write([(kept, parts[0]), (held, parts[1])], force)


@command.command(cls=options.OutputLast)
@data_argument
@click.argument("out", type=options.PATH)
@click.option("--speakers", metavar="A,B", help="Take only these speakers.")
@click.option("--per-word", metavar="N", type=click.IntRange(1), help="Take N examples of each transcript.")
@click.option("--first", metavar="N", type=click.IntRange(1), help="Take the first N utterances.")
@force_option
def subset(
    data: Path, out: Path, speakers: str | None, per_word: int | None, first: int | None, force: bool
) -> None:
    """Write some utterances of DATA to OUT. The options apply in the order below."""
    if (speakers, per_word, first) == (None, None, None):
        raise click.UsageError("say which utterances to take: --speakers, --per-word or --first")
    utterances = read_data_dir(data, needs_audio=False)
    if speakers is not None:
        _, utterances = subsets.hold_out_named(utterances, _split_names(speakers))
    if per_word:
        utterances = subsets.limit_per_transcript(utterances, per_word)
    _write([(out, utterances[:first])], force)


@command.command(cls=options.OutputLast)
@click.argument("data", metavar="DATA...", nargs=-1, required=True, type=options.PATH)
@click.argument("out", type=options.PATH)
@force_option
def combine(data: tuple[Path, ...], out: Path, force: bool) -> None:
    """Write the utterances of every DATA to OUT."""
    _write([(out, combine_data_dirs(data))], force)


def _split_names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _write(parts: list[tuple[Path, list[Utterance]]], force: bool) -> None:
    write_data_dirs(parts, force)
    for path, utterances in parts:
        log.info("%s: %s", path, summarize(utterances))
