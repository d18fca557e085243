from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.data_dir import read_data_dir
from asrkit.parallel import local_workers
from asrkit.training.schedule import train


@click.command()
@click.argument("data", type=options.PATH)
@click.argument("model", type=options.PATH)
@click.option(
    "--lexicon", type=options.PATH, help="Words and their phones.  [default: letters are the units]"
)
@click.option(
    "--config", metavar="PRESET|FILE", help="mono, gmm, words or a YAML file.  [default: by the data]"
)
@click.option("--force", is_flag=True, help="Replace a model trained from other data or settings.")
@options.allow_commands
@options.jobs
def command(
    data: Path,
    model: Path,
    lexicon: Path | None,
    config: str | None,
    force: bool,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Train the model MODEL on the data directory DATA.

    Each stage leaves a model of its own in MODEL/training. Run the same command again to go on after the last
    stage that finished.
    """
    failures = options.Failures()
    with local_workers(jobs) as workers:
        for error in train(read_data_dir(data, allow_commands), model, lexicon, config, workers, force):
            failures.report(error)
    failures.exit()
