"""What a stage of training is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from asrkit.acoustic.model import AcousticModel
from asrkit.parallel import Statistics, Workers
from asrkit.training.labels import Labels, labels_path
from asrkit.training.shards import Shard

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Workspace:
    """The shards that a stage trains on, and the folder in which it keeps their labels."""

    folder: Path
    shards: list[Shard]
    held_out: list[Shard]
    frame_seconds: float  # of the shards' features
    workers: Workers

    @property
    def hours(self) -> float:
        return sum(shard.frames for shard in self.shards) * self.frame_seconds / 3600

    def note(self, **figures: float) -> None:
        """Add a row to the stage's table of progress. The row of iteration 1 starts it afresh."""
        first = figures.get("iteration") == 1
        with (self.folder / "progress.tsv").open("w" if first else "a") as table:
            if first:
                print(*figures, sep="\t", file=table)
            print(*(f"{figure:.6g}" for figure in figures.values()), sep="\t", file=table)

    def total(self, task: Callable[[Labels], Statistics], label: str | None = None) -> Statistics:
        """The sum of the task's statistics over the shards."""
        return self.workers.total(partial(_on_labels, task, self.folder, False), self.shards, label)

    def relabel(self, task: Callable[[Labels], None], label: str | None = None) -> None:
        """Let the task change each shard's labels, and store them."""
        self.workers.run(partial(_on_labels, task, self.folder, True), self.shards, label)

    def inherit(self, earlier: Path, model: AcousticModel) -> None:
        """Take over the labels in an earlier stage's folder. Its `model` labels the shards that it lacks."""
        self.workers.run(partial(_inherit, earlier, model, self.folder), self.shards)


def _on_labels(task: Callable[[Labels], Outcome], folder: Path, changes: bool, shard: Shard) -> Outcome:
    labels = Labels.load(folder, shard) if labels_path(folder, shard).exists() else Labels(shard)
    outcome = task(labels)
    if changes:
        labels.save(folder)
    return outcome


def _inherit(earlier: Path, model: AcousticModel, folder: Path, shard: Shard) -> None:
    if labels_path(earlier, shard).exists():
        labels = Labels.load(earlier, shard)
    else:
        labels = Labels(shard)
        labels.align_afresh(model)
    labels.save(folder)
