"""The workers and the journal of a batch, for the commands that have `--scheduler`."""

import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from asrkit.corpus.batch_journal import BatchJournal
from asrkit.corpus.utterance import Utterance
from asrkit.execution.workers import Workers, local_workers
from asrkit.io.locks import locked_folder
from asrkit.pretrained import Whisper

if TYPE_CHECKING:
    from asrkit.model import Model

# The journal has a fingerprint of each input. The other options here do not change a result.
_OUTPUT_OPTIONS = ("output", "format", "written", "line_length", "reading_speed")
_IGNORED_BY_JOURNAL = ("inputs", "jobs", "scheduler", *_OUTPUT_OPTIONS)
_FOLDERS = ("model_path", "align_with", "lattices")


@contextmanager
def chosen_workers(
    jobs: int | None, scheduler: str | None, utterances: Sequence[Utterance], folder: Path | None = None
) -> Iterator[Workers]:
    """The workers of `--scheduler`, or else local ones. They will read the utterances and write in `folder`.

    The folder is locked meanwhile.
    """
    # Outside Linux, the system's libraries do not survive a fork.
    with (
        locked_folder(folder) if folder else nullcontext(),
        local_workers(jobs, may_fork=sys.platform == "linux" and scheduler is None) as local,
    ):
        if scheduler is None:
            yield local
            return
        from asrkit.execution.cluster import cluster_workers

        files = [utterance.source for utterance in utterances if isinstance(utterance.source, Path)]
        with cluster_workers(scheduler, local, files, [folder] if folder else []) as workers:
            yield workers


def results_journal(
    model: "Model | Whisper", output: Path | None, ignored: Collection[str] = ()
) -> BatchJournal:
    """The journal from which the running command resumes, unless an option or a file that one names has changed.

    The options come from click's context, so that a new option cannot be forgotten here. The `ignored` ones
    do not change what the journal holds.
    """
    from asrkit.model import MODEL_FILES, open_model  # which `features` has no need to import
    from asrkit.recognition.transcription import named_aligner

    parameters = sorted(click.get_current_context().params.items())
    relevant = {name: value for name, value in parameters if name not in (*_IGNORED_BY_JOURNAL, *ignored)}
    files = [value for name, value in relevant.items() if isinstance(value, Path) and name not in _FOLDERS]
    if isinstance(model, Whisper):
        aligners = [open_model(None), *filter(None, [named_aligner(relevant["align_with"])])]
        settings, folders = model.fingerprint, [aligner.path for aligner in aligners]
    else:
        settings, folders = repr(model.settings), [model.path]
    files += [folder / name for folder in folders for name in MODEL_FILES]
    return BatchJournal(output, (settings, relevant), files)
