"""Where a batch runs, and what it remembers: shared by `features`, `train`, `decode` and `align`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asrkit.corpus.batch_journal import BatchJournal
from asrkit.corpus.utterance import Utterance
from asrkit.execution.workers import Workers, local_workers

if TYPE_CHECKING:
    from asrkit.model import Model

_NO_BEARING_ON_RESULTS = ("jobs", "scheduler", "output", "format")
_FOLDERS = ("model", "lattices")


@contextmanager
def chosen_workers(
    jobs: int | None, scheduler: str | None, utterances: Sequence[Utterance], folder: Path | None = None
) -> Iterator[Workers]:
    """Those of `--scheduler`, or else local ones. They will read the utterances, and write in `folder`."""
    # Elsewhere, the system's libraries do not survive a fork.
    with local_workers(jobs, may_fork=sys.platform == "linux" and scheduler is None) as here:
        if scheduler is None:
            yield here
            return
        from asrkit.execution.cluster import cluster_workers

        files = [own.source for own in utterances if isinstance(own.source, Path)]
        with cluster_workers(scheduler, here, files, [folder] if folder else []) as workers:
            yield workers


def results_journal(model: "Model", given: Mapping[str, Any]) -> BatchJournal:
    """Every option counts, and every file that one names, unless it is known not to."""
    from asrkit.model import MODEL_FILES  # which `features` has no need to import

    bearing = {name: own for name, own in sorted(given.items()) if name not in _NO_BEARING_ON_RESULTS}
    files = [own for name, own in bearing.items() if isinstance(own, Path) and name not in _FOLDERS]
    return BatchJournal(
        given["output"], (model.settings, bearing), [*(model.path / name for name in MODEL_FILES), *files]
    )
