import json
from pathlib import Path

import click

from asrkit.cli import options, search_options
from asrkit.corpus.data_dir import read_data_dir
from asrkit.execution.workers import local_workers
from asrkit.io.locks import locked_folder
from asrkit.model import Decoding, open_model
from asrkit.recognition.overrides import DecodingOverrides
from asrkit.recognition.transcriber import LanguageOptions
from asrkit.training.tuning.retuning import retune
from asrkit.training.tuning.weights import durations_to_try, with_wide_lattices


@click.command()
@click.argument("data", type=options.PATH)
@options.model
@options.language
@options.no_rescore
@search_options.search
@click.option("--save", is_flag=True, help="Store the result in the model, for `decode` to use.")
@options.as_json
@options.allow_commands
@options.jobs
@options.grouped("language", LanguageOptions)
def command(
    data: Path,
    model_path: Path | None,
    language: LanguageOptions,
    overrides: DecodingOverrides,
    oracle_boundaries: Path | None,
    save: bool,
    as_json: bool,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Tune the LM weight and the penalties on DATA, a data directory that the model was not trained on.

    DATA is decoded once, with the model's settings and any options that override them. The LM weight, word
    penalty, duration weight and phone penalty are then tuned on its lattices. The duration model is gamma,
    unless the model or --durations names another.
    """
    model = open_model(model_path)
    if save:
        click.get_current_context().with_resource(locked_folder(model.path))
    initial = search_options.decoding(
        with_wide_lattices(model.settings.decoding), overrides, oracle_boundaries
    )
    durations = overrides.durations or durations_to_try(initial.timing)
    utterances = read_data_dir(data, allow_commands)
    with local_workers(jobs) as workers:
        outcome = retune(model, utterances, language, initial, durations, workers, oracle_boundaries)
    failures, tuned = options.Failures(), outcome.tuned
    for error in outcome.errors:
        failures.report(error)
    before, after = _summary(initial, tuned.before), _summary(tuned.decoding, tuned.after)
    if as_json:
        click.echo(
            json.dumps(
                {"words": tuned.words, "oracle": bool(oracle_boundaries), "before": before, "after": after}
            )
        )
    else:
        click.echo(f"{'':18}{'before':>12}{'after':>12}")
        for name in before:
            label = "word error, %" if name == "wer" else "--" + name.replace("_", "-")
            click.echo(f"{label:18}{before[name]:>12}{after[name]:>12}")
        click.echo(
            f"on the lattices of {tuned.words:,} words"
            + (", with oracle boundaries" if oracle_boundaries else "")
        )
    if save:
        outcome.save(model)
    failures.exit()


def _summary(decoding: Decoding, wer: float) -> dict[str, float | str]:
    return {
        "lm_weight": decoding.weights.language,
        "word_penalty": decoding.weights.word_penalty,
        "durations": decoding.timing.durations,
        "duration_weight": decoding.timing.duration_weight,
        "phone_penalty": decoding.timing.phone_penalty,
        "wer": round(wer, 2),
    }
