"""A convolutional network over log mel spectra, run in NumPy. `training/neural/torch_network.py` is its twin.

Patches of the spectrogram are embedded at a reduced frame rate. Each residual block then filters every channel
over time, normalises, and mixes the channels through one hidden layer (as in ConvNeXt, Liu et al. 2022).
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asrkit.acoustic.scorer import FrameScorer
from asrkit.errors import FileError
from asrkit.io.arrays import StoredArrays, read_arrays, write_arrays
from asrkit.kernel import vector_kernel

PATCH_BINS, PATCH_STEP = 8, 2
NORM_EPSILON = 1e-5
# The running mean forgets over this many feature frames, and starts from the training mean with this weight.
_MEMORY_FRAMES, _PRIOR_FRAMES = 500.0, 100.0
# A margin lies this many nats under the quietest few frames of each band, and varies as noise does.
_MARGIN_FRAMES, _QUIET_SHARE, _QUIET_DEPTH, _QUIET_SPREAD = 4, 0.03, 1.0, 0.5


@dataclass(frozen=True, eq=False)
class ConvNetwork(FrameScorer):
    """`weights` has, with matrices as (outputs, inputs) and each layer's offsets under `NAME_bias`:

    mean (bins,) and scale (), for the input; patch (channels, 3 stride * PATCH_BINS); embed (width, patches *
    channels); for each block i, filter_i (taps, width), expand_i (hidden, width) and project_i (width, hidden);
    output (states, width); and log_prior (states,), which added to the scores gives posteriors but for a constant.
    """

    kind: ClassVar[str] = "network"
    is_neural: ClassVar[bool] = True

    weights: Mapping[str, np.ndarray]
    right_context: tuple[int, ...]  # how many later frames each block's filter sees

    @property
    def stride(self) -> int:
        return self.weights["patch"].shape[1] // (3 * PATCH_BINS)

    def scores(self, features: np.ndarray, states: np.ndarray | None = None) -> np.ndarray:
        return self.output(self.hidden(features), states)

    def hidden(self, features: np.ndarray) -> np.ndarray:
        """(frames, width): the last layer before the output."""
        return NetworkStream(self).hidden(features, last=True)

    def output(self, hidden: np.ndarray, states: np.ndarray | None = None) -> np.ndarray:
        chosen = slice(None) if states is None else states
        scores = hidden @ self.weights["output"][chosen].T
        scores += self.weights["output_bias"][chosen]
        return scores

    def padding(self, features: np.ndarray) -> np.ndarray:
        """Quiet to put around a whole recording, in its own colour.

        In one that is cut close, the leveller would else take the first sound for the background, and a
        phone that was cut off would have nowhere to lie.
        """
        some = features[:: len(features) // 1000 + 1]
        quiet = np.partition(some, rank := int(_QUIET_SHARE * len(some)), axis=0)[rank] - _QUIET_DEPTH
        noise = np.random.default_rng(0).normal(0, _QUIET_SPREAD, (_MARGIN_FRAMES * self.stride, len(quiet)))
        return (quiet + noise).astype(np.float32)

    def frame_levels(self, features: np.ndarray) -> np.ndarray:
        return 10 * np.log10(np.exp(features, dtype=np.float64).sum(axis=1))

    def stream(self) -> "NetworkStream":
        return NetworkStream(self)

    @cached_property
    def size(self) -> int:
        return sum(array.size for array in self.weights.values())

    def arrays(self) -> dict[str, np.ndarray]:
        """Half precision is ample for trained weights, and halves the file."""
        halves = {name: array.astype(np.float16) for name, array in self.weights.items()}
        return {"ahead": np.array(self.right_context), **halves}

    def save(self, path: Path) -> None:
        write_arrays(path, self.kind, 1, self.arrays())

    @classmethod
    def load(cls, path: Path) -> "ConvNetwork":
        return cls.of_arrays(read_arrays(path, cls.kind, 1))

    @classmethod
    def of_arrays(cls, stored: StoredArrays) -> "ConvNetwork":
        path = stored.path
        ahead = tuple(stored.checked("ahead", int, 1).tolist())
        weights = {
            name: array.astype(np.float32) for name, array in stored.items() if array.dtype == np.float16
        }
        layers = StoredArrays(path, weights)
        for name in weights:
            is_vector = name in ("mean", "log_prior") or name.endswith("_bias")
            layers.checked(name, float, 0 if name == "scale" else 1 if is_vector else 2)
        network = cls(layers, ahead)
        blocks = sum(name.startswith("filter_") for name in weights)
        if not (len(ahead) == blocks and network.stride and len(layers["mean"]) >= PATCH_BINS):
            raise FileError(path, "damaged: its layers are not of one network")
        return network


class OnlineCmn:
    """Takes the recording's level and colour out of log spectra, looking only at the past."""

    def __init__(self, mean: np.ndarray, scale: float) -> None:
        self._mean, self._scale = mean, scale
        self._sums = np.zeros(len(mean) + 2)

    def push(self, spectra: np.ndarray) -> np.ndarray:
        return _level(np.ascontiguousarray(spectra - self._mean, np.float32), self._sums, self._scale)


def patches(padded: np.ndarray, stride: int) -> np.ndarray:
    """(frames, patches, 3 stride * PATCH_BINS) from levelled spectra with `stride` rows of margin at each end."""
    windows = sliding_window_view(padded, (3 * stride, PATCH_BINS))[::stride, ::PATCH_STEP]
    return windows.reshape(*windows.shape[:2], -1)


class NetworkStream:
    """Scores come out as soon as their right context is in. Beyond the ends of the input, each layer sees zeros."""

    def __init__(self, network: ConvNetwork) -> None:
        self._network, weights = network, network.weights
        self._leveller = OnlineCmn(weights["mean"], float(weights["scale"]))
        self._spectra = np.zeros((network.stride, len(weights["mean"])), np.float32)
        shapes = [weights[f"filter_{block}"].shape for block in range(len(network.right_context))]
        self._inputs = [
            np.zeros((taps - 1 - ahead, width), np.float32)
            for (taps, width), ahead in zip(shapes, network.right_context, strict=True)
        ]

    def __copy__(self) -> "NetworkStream":
        return copy.deepcopy(self, {id(self._network): self._network})

    def push(self, features: np.ndarray, last: bool = False) -> np.ndarray:
        return self._network.output(self.hidden(features, last))

    def hidden(self, features: np.ndarray, last: bool) -> np.ndarray:
        x = self._embed(features, last)
        for block, ahead in enumerate(self._network.right_context):
            taps = self._network.weights[f"filter_{block}"]
            held = np.concatenate(
                [self._inputs[block], x, np.zeros((ahead * last, taps.shape[1]), np.float32)]
            )
            frames = max(0, len(held) - len(taps) + 1)
            self._inputs[block] = held[frames:]
            inner = self._dense(f"expand_{block}", _filter_and_normalize(held, taps))
            x = self._dense(f"project_{block}", np.maximum(inner, 0, out=inner))
            x += held[len(taps) - 1 - ahead :][:frames]
        return _filter_and_normalize(x, np.ones((1, x.shape[1]), np.float32))

    def _embed(self, features: np.ndarray, last: bool) -> np.ndarray:
        stride, weights = self._network.stride, self._network.weights
        held = np.concatenate([self._spectra, self._leveller.push(features)])
        if last:
            held = np.pad(held, ((0, -len(held) % stride + stride), (0, 0)))
        frames = max(0, len(held) // stride - 2)
        self._spectra = held[frames * stride :]
        if not frames:
            return np.zeros((0, len(weights["embed"])), np.float32)
        inner = self._dense("patch", patches(held, stride).reshape(-1, 3 * stride * PATCH_BINS))
        return self._dense("embed", np.maximum(inner, 0, out=inner).reshape(frames, -1))

    def _dense(self, name: str, inputs: np.ndarray) -> np.ndarray:
        outputs = inputs @ self._network.weights[name].T
        outputs += self._network.weights[f"{name}_bias"]
        return outputs


@vector_kernel
def _level(spectra: np.ndarray, sums: np.ndarray, scale: float) -> np.ndarray:
    """`sums` carries the decayed sums of each band's shape, of the level, and of the frames' weights.

    The level is taken out whole, so that loudness does not matter; the shape only as far as it is known.
    """
    bins, keep = spectra.shape[1], 1 - 1 / _MEMORY_FRAMES
    levelled = np.empty(spectra.shape, np.float32)
    for frame in range(len(spectra)):
        level = 0.0
        for band in range(bins):
            level += spectra[frame, band] / bins
        sums[bins], sums[bins + 1] = keep * sums[bins] + level, keep * sums[bins + 1] + 1
        for band in range(bins):
            sums[band] = keep * sums[band] + spectra[frame, band] - level
            usual = sums[bins] / sums[bins + 1] + sums[band] / (sums[bins + 1] + _PRIOR_FRAMES)
            levelled[frame, band] = (spectra[frame, band] - usual) * scale
    return levelled


@vector_kernel
def _filter_and_normalize(inputs: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Each channel filtered over time, where the taps fit; then each frame at mean 0 and variance 1."""
    width = inputs.shape[1]
    outputs = np.zeros((max(0, len(inputs) - len(taps) + 1), width), np.float32)
    for frame in range(len(outputs)):
        row = outputs[frame]
        for tap in range(len(taps)):
            source, weight = inputs[frame + tap], taps[tap]
            for channel in range(width):
                row[channel] += source[channel] * weight[channel]
        total = squares = np.float32(0)
        for channel in range(width):
            total += row[channel]
        mean = np.float32(total / width)
        for channel in range(width):
            row[channel] -= mean
            squares += row[channel] * row[channel]
        factor = np.float32(1 / np.sqrt(squares / width + NORM_EPSILON))
        for channel in range(width):
            row[channel] *= factor
    return outputs
