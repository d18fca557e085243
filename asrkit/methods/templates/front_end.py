"""The front end of template matching: from samples to the features that are compared."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from asrkit.features.extract import compute_features, static_features
from asrkit.features.frames import FULL_SCALE, frame_signal
from asrkit.features.settings import FeatureSettings
from asrkit.features.transforms import add_deltas
from asrkit.methods.templates.endpoints import running_peak

if TYPE_CHECKING:
    from asrkit.methods.templates.network_layers import NetworkLayers

FeatureStyle = Literal["steady", "plain", "stored", "hidden", "posteriors"]

# The loudest frame is scaled to this RMS, so that the spectral floor lies a fixed depth below the speech.
_PEAK_RMS = 3000 / FULL_SCALE
BASE_FEATURES = FeatureSettings(floor=3.0)
NORMALIZED_FEATURES = replace(BASE_FEATURES, low_hz=60, lifter=0, energy=False)

# A word's cepstral mean is partly the microphone's and partly the word's, so CMN removes only a fraction of it.
_CMN_FRACTION, _CMN_RADIUS_FRAMES = 0.5, 60
_DELTA_WEIGHT, _CONTEXT_WEIGHT, _CONTEXT_FRAMES = 3.0, 0.7, 4


@dataclass(frozen=True, eq=False)
class TemplateFrontEnd:
    """The style `steady` is normalised MFCCs with deltas and context, and `plain` is just what `settings` give.

    `stored` is what `asrkit features` writes: `plain` without endpointing or a fixed level.
    `hidden` and `posteriors` are layers of a `network`. The `whitening` is estimated from the examples.
    """

    style: FeatureStyle
    settings: FeatureSettings
    network: "NetworkLayers | None" = None
    whitening: np.ndarray | None = None  # (D + 1, D): a matrix, then a row of offsets

    @classmethod
    def of_model(cls, path: Path | None, style: FeatureStyle) -> "TemplateFrontEnd":
        from asrkit.methods.templates.network_layers import NetworkLayers  # slow to import

        network = NetworkLayers.of_model(path)
        return cls(style, network.settings, network)

    @property
    def frame_seconds(self) -> float:
        return self.settings.frame_period * (self.network.stride if self.network else 1)

    def frames(self, samples: np.ndarray, first: int, end: int) -> np.ndarray:
        """The (frames, D) float32 features of samples `first` to `end`, which are padded to one frame if need be."""
        length = self.settings.frame_samples
        end = max(end, first + length)
        if end > len(samples):
            samples = np.pad(samples, (0, end - len(samples)))
        peak = frame_signal(samples[first:end], length, length).std(axis=1).max()
        gain = np.float32(_PEAK_RMS / max(peak, 1 / FULL_SCALE))
        if self.network:
            return self.whitened(self.network.layer(self.style, samples, first, end, gain))
        if self.style in ("plain", "stored"):
            return compute_features(samples[first:end] * gain, self.settings)
        return self.whitened(_normalize_cepstra(static_features(samples[first:end] * gain, self.settings)))

    def whitened(self, frames: np.ndarray) -> np.ndarray:
        """Apply the whitening and normalise each frame to unit length. Without a whitening, change nothing."""
        if self.whitening is None:
            return frames
        return unit_rows(frames @ self.whitening[:-1] + self.whitening[-1])


def unit_rows(frames: np.ndarray) -> np.ndarray:
    return frames / np.maximum(np.linalg.norm(frames, axis=1, keepdims=True), 1e-10)


def _normalize_cepstra(cepstra: np.ndarray) -> np.ndarray:
    """Apply sliding CMN and energy normalisation, then append deltas and context frames.

    The window slides so that a word has much the same features alone and in a sentence.
    """
    frames, width = cepstra.shape
    times = np.arange(frames)
    sums = np.cumsum(np.pad(cepstra, ((1, 0), (0, 0))), axis=0, dtype=np.float64)
    low, high = np.maximum(times - _CMN_RADIUS_FRAMES, 0), np.minimum(times + _CMN_RADIUS_FRAMES + 1, frames)
    bias = _CMN_FRACTION * (sums[high] - sums[low]) / (high - low)[:, None]
    bias[:, 0] = running_peak(cepstra[:, 0], _CMN_RADIUS_FRAMES)
    static = (cepstra - bias) * np.sqrt(1 + np.arange(width))
    context = [static.take(times + lag, axis=0, mode="clip") for lag in (-_CONTEXT_FRAMES, _CONTEXT_FRAMES)]
    deltas = add_deltas(static, 1)[:, width:]
    return np.hstack([static, _DELTA_WEIGHT * deltas, _CONTEXT_WEIGHT * np.hstack(context)], dtype=np.float32)
