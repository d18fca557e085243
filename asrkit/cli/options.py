"""Arguments, options and exit codes that several commands share."""

import logging
from pathlib import Path

import click

log = logging.getLogger(__name__)

PATH = click.Path(path_type=Path, allow_dash=True)

inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
model = click.option("--model", type=PATH, help="A folder made by `asrkit train`.  [default: English]")
output = click.option("-o", "--output", type=PATH, help="Write here and not to standard output.")
jobs = click.option("--jobs", type=click.IntRange(1), help="Cores to use.  [default: all]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
allow_commands = click.option(
    "--allow-commands", is_flag=True, help="Run the lines of wav.scp that are shell commands."
)


class Failures:
    """The inputs of a batch that failed: each is named at once, and the command then ends with 1."""

    def __init__(self) -> None:
        self.count = 0

    def report(self, error: Exception | str) -> None:
        self.count += 1
        log.error("%s", error)

    def exit(self) -> None:
        if self.count:
            raise click.exceptions.Exit(1)
