"""Sampling sequences from an HMM."""

from bisect import bisect

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.features.all_pole import inverse_power
from asrkit.methods.autoregressive.model import Autoregressive
from asrkit.methods.ergodic.model import ErgodicHmm
from asrkit.methods.vq.discrete import Discrete

_BLOCK_SAMPLES = 1 << 16


def sample(model: ErgodicHmm, length: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Sample (length, width) frames, and return them with the (length,) states that emitted them."""
    cumulative = np.cumsum(np.vstack([model.transitions, model.initial]), axis=1)[:, :-1].tolist()
    state, states = -1, np.empty(length, np.int32)
    for frame, draw in enumerate(rng.random(length).tolist()):
        state = states[frame] = bisect(cumulative[state], draw)
    outputs = model.outputs
    if isinstance(outputs, Discrete):
        return _sample_categorical(outputs.probabilities[states], rng), states
    mixture = _sample_categorical(outputs.weights.reshape(len(model.initial), -1)[states], rng)
    if isinstance(outputs, Gaussians):
        components = outputs.offsets[states] + mixture
        frames = rng.normal(outputs.means[components], np.sqrt(outputs.variances[components]))
    else:
        cuts = np.arange(0, length, max(1, _BLOCK_SAMPLES // outputs.samples))[1:]
        blocks = zip(np.split(states, cuts), np.split(mixture, cuts), strict=True)
        frames = np.concatenate([_sample_autocorrelations(outputs, *block, rng) for block in blocks])
    return frames.astype(np.float32), states


def _sample_categorical(distributions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sample an index from each distribution along the last axis."""
    draws = rng.random((*distributions.shape[:-1], 1))
    return (np.cumsum(distributions, axis=-1)[..., :-1] <= draws).sum(axis=-1)


def _sample_autocorrelations(
    outputs: Autoregressive, states: np.ndarray, mixture: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The autocorrelations of frames of filtered noise. The filtering is circular, so there is no transient."""
    order = outputs.predictors.shape[2]
    # A shorter period would alias the filter's impulse response.
    size = max(outputs.samples, 16 * (order + 1))
    response = inverse_power(outputs.predictors[states, mixture], 2 * np.pi * np.fft.rfftfreq(size))
    noise = np.abs(np.fft.rfft(rng.standard_normal((len(states), size)))) ** 2
    power = noise / response * outputs.variances[states, mixture, None] * outputs.samples / size
    return np.fft.irfft(power, size)[:, : order + 1]
