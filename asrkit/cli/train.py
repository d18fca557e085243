from pathlib import Path

import click

from asrkit.cli import options
from asrkit.cli.running import chosen_workers
from asrkit.corpus.data_dir import read_data_dir
from asrkit.model import open_model
from asrkit.training.schedule import TrainingOptions, train


@click.command()
@click.argument("data", type=options.PATH)
@click.argument("model", type=options.PATH)
@click.option(
    "--lexicon", type=options.PATH, help="Words and their phones.  [default: letters are the units]"
)
@click.option(
    "--config",
    type=options.Presets(),
    help="mono, gmm, hybrid, words, discrete, autoregressive, non-stationary, semi-markov or YAML.  "
    "[default: by the data]",
)
@click.option("--init", metavar="MODEL", type=options.PATH, help="Adapt this model, and do not start afresh.")
@click.option(
    "--layers-from",
    metavar="MODEL",
    type=options.PATH,
    help="Start a new network with this one's hidden layers.",
)
@click.option("--noise", type=options.PATH, help="A folder of noises for a network's training to mix in.")
@click.option("--force", is_flag=True, help="Replace a model trained from other data or settings.")
@options.allow_commands
@options.jobs
@options.scheduler
def command(
    data: Path,
    model: Path,
    lexicon: Path | None,
    config: str | None,
    init: Path | None,
    layers_from: Path | None,
    noise: Path | None,
    force: bool,
    allow_commands: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Train the model MODEL on the data directory DATA.

    Each stage leaves a model of its own in MODEL/training. Run the same command again to go on after the
    last stage that finished.
    """
    utterances = read_data_dir(data, allow_commands)
    initial, pretrained = (open_model(path) if path else None for path in (init, layers_from))
    materials = TrainingOptions(lexicon, config, initial, noise, pretrained)
    failures = options.Failures()
    with chosen_workers(jobs, scheduler, utterances, model) as workers:
        for error in train(utterances, model, materials, workers, force):
            failures.report(error)
    failures.exit()
