"""The kinds of stage. Each is a row of `KINDS`, and a class of settings in `config.AnyStage`."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

from asrkit.acoustic.durations import Durations
from asrkit.acoustic.model import AcousticModel
from asrkit.training.config import AnyStage
from asrkit.training.durations import durations_by_aligning, durations_in_labels
from asrkit.training.stage import Progress, StageResult, Workspace


@dataclass(frozen=True)
class StageKind:
    function: str  # module:name, imported only for such a stage: some need PyTorch or SciPy
    makes: str | None = None  # the kind of scorer; None leaves the model as it is
    needs: tuple[str, ...] = ()  # the kinds of scorer that it can go on from, if not all
    needs_torch: bool = False
    aligns: bool = False  # whether the alignments in its folder are those of the model that it makes
    # How the new model's durations are counted, unless `function` does it.
    count_durations: Callable[[AcousticModel, Workspace], Durations | None] | None = None

    def run(self, stage: AnyStage, start: Progress, space: Workspace) -> StageResult:
        return resolve_name(self.function)(stage, start, space)


def _by_aligning(model: AcousticModel, space: Workspace) -> Durations | None:
    transcribed = [own for part in space.parts for own in space.data.parts[part]]
    return durations_by_aligning(model, transcribed, space.data.lexicon, space.workers)


_CLASSIC = ("gaussians", "discrete", "autoregressive", "non-stationary")
KINDS = {
    "gaussians": StageKind(
        "asrkit.training.gmm.stage:run_gaussians",
        makes="gaussians",
        needs=("gaussians",),
        aligns=True,
        count_durations=durations_in_labels,
    ),
    "discrete": StageKind(
        "asrkit.methods.vq.stage:run_discrete",
        makes="discrete",
        needs=_CLASSIC,
        aligns=True,
        count_durations=durations_in_labels,
    ),
    "autoregressive": StageKind(
        "asrkit.methods.autoregressive.stage:run_autoregressive",
        makes="autoregressive",
        needs=_CLASSIC,
        aligns=True,
        count_durations=durations_in_labels,
    ),
    "semi-markov": StageKind(
        "asrkit.methods.segmental.stages:run_semi_markov", makes="gaussians", needs=("gaussians",)
    ),
    "non-stationary": StageKind(
        "asrkit.methods.segmental.stages:run_non_stationary",
        makes="non-stationary",
        needs=("autoregressive", "non-stationary"),
    ),
    "topology": StageKind(
        "asrkit.methods.pade.stage:run_topology",
        makes="gaussians",
        needs=("gaussians",),
        aligns=True,
        count_durations=durations_in_labels,
    ),
    "network": StageKind(
        "asrkit.training.neural.network_stage:run_network",
        makes="network",
        needs_torch=True,
        count_durations=_by_aligning,
    ),
    "perceptron": StageKind(
        "asrkit.methods.perceptron.stage:run_perceptron", makes="perceptron", needs_torch=True
    ),
    "tune": StageKind("asrkit.training.tuning.stage:run_tune"),
}
