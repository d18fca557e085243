"""`asrkit written`: a model's written form, apart from recognition."""

import logging
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.errors import FileError
from asrkit.execution.workers import local_workers
from asrkit.io.atomic import text_output
from asrkit.io.locks import locked_folder
from asrkit.io.text import read_text_or_input
from asrkit.language.written.languages import LANGUAGES
from asrkit.model import WRITTEN_FILE, Model, open_model
from asrkit.recognition.written_form import model_writer
from asrkit.text.annotations import without_annotations
from asrkit.text.written_words import written_words

log = logging.getLogger(__name__)


@click.group()
def command() -> None:
    """Learn capitals and punctuation from text, or restore them."""


@command.command("train")
@click.argument("texts", metavar="TEXT...", nargs=-1, required=True, type=options.PATH)
@click.option(
    "--model",
    "model_path",
    type=options.PATH,
    required=True,
    help="The model folder that gets the written form.",
)
@click.option(
    "--language",
    type=click.Choice([*LANGUAGES, "other"]),
    help="The language whose rules write numbers in digits.  [default: detected]",
)
@click.option("--force", is_flag=True, help="Replace the written form that the model has.")
@options.allow_commands
@options.jobs
def train(
    texts: tuple[Path, ...],
    model_path: Path,
    language: str | None,
    force: bool,
    allow_commands: bool,
    jobs: int | None,
) -> None:
    """Learn a model's written form from text with capitals and punctuation.

    TEXT is a text file, `-`, or a data directory, whose speech also shows how long the pauses at each mark are.
    """
    from asrkit.training.written_form import learn_from_texts

    if not model_path.exists() and open_model(model_path):
        raise FileError(model_path, "is built in, and cannot be changed; train a copy of its folder")
    model, file = Model(model_path), model_path / WRITTEN_FILE
    with locked_folder(model_path), local_workers(jobs) as workers:
        if file.exists() and not force:
            raise FileError(model_path, "has a written form already; replace it with --force")
        written = learn_from_texts(
            model, texts, "" if language == "other" else language, workers, allow_commands
        )
        written.save(file)
    log.info("the written form is in %s", file)


@command.command("apply")
@click.argument("text", metavar="[TEXT]", type=options.PATH, default="-")
@options.model
@click.option("--ids", is_flag=True, help="Each line begins with an utterance id, which is kept.")
@options.output
def apply(text: Path, model_path: Path | None, ids: bool, output: Path | None) -> None:
    """Print each line of TEXT, or of standard input, in written form.

    A line is first reduced to its spoken words, so `score --written` can compare the two.
    """
    model = open_model(model_path)
    if not (model.written or model.settings.spelling.english) or not (writer := model_writer(model, True)):
        raise FileError(model.path, "has no written form; `asrkit written train` learns it from text")
    lines = read_text_or_input(text).split("\n")
    with text_output(output) as stream:
        for line in lines if lines[-1] else lines[:-1]:
            fields = line.split()
            words = written_words(without_annotations(" ".join(fields[ids:])), writer.is_english)
            written = writer.write_text([word.spelling.lower() for word in words])
            stream.write(" ".join([*fields[:ids], written]).rstrip() + "\n")
