"""An ergodic HMM, and its file."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.errors import FileError
from asrkit.features.extract import feature_width
from asrkit.features.settings import FeatureSettings, pack_settings, unpack_settings
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.methods.autoregressive.model import Autoregressive
from asrkit.methods.vq.discrete import Discrete, are_distributions
from asrkit.search.trellis import Posteriors, Trellis, forward_backward, viterbi

Outputs = Discrete | Gaussians | Autoregressive
OUTPUTS: dict[str, type[Outputs]] = {
    outputs.kind: outputs for outputs in (Discrete, Gaussians, Autoregressive)
}
_KIND, _VERSION = "ergodic HMM", 1


@dataclass(frozen=True, eq=False)
class InputEncoding:
    """How inputs become frames. Symbols become (frames, 1) codes, which are their indices in `symbols`."""

    symbols: tuple[str, ...] = ()
    letters: bool = False  # whether the symbols are those of running text
    settings: FeatureSettings | None = None  # None for stored features that were made in an unknown way
    # This is subtracted from every frame. Gaussians work in float32, where a large mean would swamp their
    # variances.
    origin: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class ErgodicHmm:
    initial: np.ndarray  # (states,)
    transitions: np.ndarray  # (states, states), from row to column
    outputs: Outputs

    @cached_property
    def trellis(self) -> Trellis:
        return Trellis.of_hmm(self.initial, self.transitions)

    @property
    def width(self) -> int:
        """The number of columns of a frame."""
        if isinstance(self.outputs, Discrete):
            return self.outputs.probabilities.shape[1]
        if isinstance(self.outputs, Gaussians):
            return self.outputs.means.shape[1]
        return self.outputs.predictors.shape[2] + 1

    def posteriors(self, frames: np.ndarray) -> Posteriors:
        return forward_backward(self.trellis, self.outputs.scores(frames))

    def best_states(self, frames: np.ndarray) -> np.ndarray:
        """The (frames,) Viterbi path; empty if no path is possible."""
        return self.trellis.column[viterbi(self.trellis, self.outputs.scores(frames))[1]]

    def likeliest_states(self, frames: np.ndarray) -> np.ndarray:
        """The (frames,) states with the highest posterior at each frame; empty if no path is possible."""
        occupancy = self.posteriors(frames).occupancy
        return occupancy.argmax(axis=1)[occupancy.any(axis=1)]

    def stationary_distribution(self) -> np.ndarray:
        """The (states,) fraction of time spent in each state in the long run."""
        # The lazy chain has the same stationary distribution, and converges to it even if this chain is
        # periodic.
        step = (self.transitions + np.eye(len(self.initial))) / 2
        for _ in range(50):
            step = step @ step
            step /= step.sum(axis=1, keepdims=True)
        return self.initial @ step


def write_ergodic(path: Path, model: ErgodicHmm, encoding: InputEncoding) -> None:
    arrays = {
        "initial": model.initial,
        "transitions": model.transitions,
        "outputs": np.array(model.outputs.kind),
        "symbols": np.array(encoding.symbols, str),
        "letters": np.array(encoding.letters),
        "features": np.array(pack_settings(encoding.settings)),
        **({} if encoding.origin is None else {"origin": encoding.origin}),
    }
    write_arrays(path, _KIND, _VERSION, arrays | model.outputs.arrays())


def read_ergodic(path: Path) -> tuple[ErgodicHmm, InputEncoding]:
    stored = read_arrays(path, _KIND, _VERSION)
    if (kind := str(stored["outputs"])) not in OUTPUTS:
        raise FileError(path, f"the outputs `{kind}` are not ones that this asrkit knows")
    model = ErgodicHmm(stored["initial"], stored["transitions"], OUTPUTS[kind].of_arrays(stored))
    symbols, settings = tuple(stored["symbols"].tolist()), unpack_settings(str(stored["features"]), path)
    encoding = InputEncoding(symbols, bool(stored["letters"]), settings, stored.get("origin"))
    if not _is_consistent(model, encoding):
        raise FileError(path, "damaged: its transitions, outputs and inputs are not of one model")
    return model, encoding


def _is_consistent(model: ErgodicHmm, encoding: InputEncoding) -> bool:
    """Whether the shapes agree. It is checked here because the kernels check no bounds."""
    outputs = model.outputs
    states = outputs.scores(np.empty((0, model.width), np.int32)).shape[1]
    symbols = outputs.probabilities.shape[2] if isinstance(outputs, Discrete) else 0
    return (
        (model.initial.shape, model.transitions.shape) == ((states,), (states, states))
        and are_distributions(np.vstack([model.initial, model.transitions]))
        and len(encoding.symbols) == symbols
        and (encoding.origin is None or encoding.origin.shape == (model.width,))
        and (not encoding.settings or feature_width(encoding.settings) == model.width)
    )
