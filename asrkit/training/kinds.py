"""The kinds of stage. Each is a row of `KINDS`, and a class of settings in `config.AnyStage`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from asrkit.acoustic.durations import Durations, SegmentRule, Timing
from asrkit.acoustic.model import AcousticModel
from asrkit.model import Decoding
from asrkit.training.classic_stages import train_autoregressive, train_discrete
from asrkit.training.config import (
    AutoregressiveStage,
    DiscreteStage,
    GaussianStage,
    NetworkStage,
    NonStationaryStage,
    PerceptronStage,
    SemiMarkovStage,
    TopologyStage,
    TuningStage,
)
from asrkit.training.durations import durations_by_aligning, durations_in_labels
from asrkit.training.gaussian_stage import train_gaussians
from asrkit.training.stage import Workspace
from asrkit.training.tuning_stage import tune_on_held_out

Outcome = tuple[AcousticModel, Decoding]


@dataclass(frozen=True)
class Progress:
    """What the stages so far have made."""

    acoustic: AcousticModel
    decoding: Decoding
    ngram_order: int
    trained: bool
    labelled: Path | None = None  # the folder with this model's alignments
    parts: tuple[str, ...] = ("kept",)


@dataclass(frozen=True)
class StageKind:
    run: Callable[[Any, Progress, Workspace], Outcome]
    makes: str | None = None  # the kind of scorer; None leaves the model as it is
    needs: tuple[str, ...] = ()  # the kinds of scorer that it can go on from, if not all
    needs_torch: bool = False
    aligns: bool = False  # whether the alignments in its folder are those of the model that it makes
    # How the new model's durations are counted, unless `run` does it.
    count_durations: Callable[[AcousticModel, Workspace], Durations | None] | None = None


def _gaussians(stage: GaussianStage, start: Progress, space: Workspace) -> Outcome:
    return train_gaussians(stage, start.acoustic, space, not start.trained, start.labelled), start.decoding


def _discrete(stage: DiscreteStage, start: Progress, space: Workspace) -> Outcome:
    acoustic = train_discrete(stage, start.acoustic, space, not start.trained, start.labelled)
    return acoustic, _by_frames(start.decoding)


def _autoregressive(stage: AutoregressiveStage, start: Progress, space: Workspace) -> Outcome:
    acoustic = train_autoregressive(stage, start.acoustic, space, not start.trained, start.labelled)
    return acoustic, _by_frames(start.decoding)


def _semi_markov(stage: SemiMarkovStage, start: Progress, space: Workspace) -> Outcome:
    from asrkit.training.segment_stages import train_semi_markov  # imports SciPy's optimisers

    acoustic = train_semi_markov(stage, start.acoustic, space, start.labelled)
    return acoustic, _by_segments(start.decoding, "product")


def _non_stationary(stage: NonStationaryStage, start: Progress, space: Workspace) -> Outcome:
    from asrkit.training.segment_stages import train_non_stationary  # imports SciPy's optimisers

    acoustic = train_non_stationary(stage, start.acoustic, space, start.labelled)
    return acoustic, _by_segments(start.decoding, "trajectory")


def _by_frames(decoding: Decoding) -> Decoding:
    """Without a rule for segments that only the scorer before had."""
    return decoding if decoding.timing.segments in ("none", "product") else replace(decoding, timing=Timing())


def _by_segments(decoding: Decoding, rule: SegmentRule) -> Decoding:
    """Weights that were tuned under this rule stay, unless they leave out the durations just trained."""
    tuned = (decoding.timing.durations, decoding.timing.segments) == ("gamma", rule)
    return decoding if tuned else replace(decoding, timing=Timing("gamma", segments=rule))


def _topology(stage: TopologyStage, start: Progress, space: Workspace) -> Outcome:
    from asrkit.training.topology_stage import derive_topologies  # imports SciPy's optimisers

    return derive_topologies(stage, start.acoustic, space, start.labelled), start.decoding


def _network(stage: NetworkStage, start: Progress, space: Workspace) -> Outcome:
    from asrkit.training.network_stage import train_network  # imports PyTorch

    decoding = start.decoding if start.acoustic.scorer.kind == "network" else stage.decoding
    return train_network(stage, start.acoustic, space, start.labelled), decoding


def _perceptron(stage: PerceptronStage, start: Progress, space: Workspace) -> Outcome:
    from asrkit.training.perceptron_stage import train_perceptron  # imports PyTorch

    return train_perceptron(stage, start.acoustic, space, start.labelled), stage.decoding


def _tune(stage: TuningStage, start: Progress, space: Workspace) -> Outcome:
    return start.acoustic, tune_on_held_out(stage, start.acoustic, start.decoding, start.ngram_order, space)


def _by_aligning(model: AcousticModel, space: Workspace) -> Durations | None:
    transcribed = [own for part in space.parts for own in space.data.parts[part]]
    return durations_by_aligning(model, transcribed, space.data.lexicon, space.workers)


_CLASSIC = ("gaussians", "discrete", "autoregressive", "non-stationary")
KINDS = {
    "gaussians": StageKind(
        _gaussians, makes="gaussians", needs=("gaussians",), aligns=True, count_durations=durations_in_labels
    ),
    "discrete": StageKind(
        _discrete, makes="discrete", needs=_CLASSIC, aligns=True, count_durations=durations_in_labels
    ),
    "autoregressive": StageKind(
        _autoregressive,
        makes="autoregressive",
        needs=_CLASSIC,
        aligns=True,
        count_durations=durations_in_labels,
    ),
    "semi-markov": StageKind(_semi_markov, makes="gaussians", needs=("gaussians",)),
    "non-stationary": StageKind(
        _non_stationary, makes="non-stationary", needs=("autoregressive", "non-stationary")
    ),
    "topology": StageKind(
        _topology, makes="gaussians", needs=("gaussians",), aligns=True, count_durations=durations_in_labels
    ),
    "network": StageKind(_network, makes="network", needs_torch=True, count_durations=_by_aligning),
    "perceptron": StageKind(_perceptron, makes="perceptron", needs_torch=True),
    "tune": StageKind(_tune),
}
