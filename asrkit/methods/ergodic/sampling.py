"""Running an HMM as a source."""

from bisect import bisect

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.features.all_pole import inverse_power
from asrkit.methods.autoregressive.model import Autoregressive
from asrkit.methods.ergodic.model import ErgodicHmm
from asrkit.methods.vq.discrete import Discrete

_SAMPLES_AT_ONCE = 1 << 16


def sample(model: ErgodicHmm, length: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """(length, width) frames, and the (length,) states that gave them."""
    bounds = np.cumsum(np.vstack([model.transitions, model.initial]), axis=1)[:, :-1].tolist()
    state, states = -1, np.empty(length, np.int32)
    for frame, draw in enumerate(random.random(length).tolist()):
        state = states[frame] = bisect(bounds[state], draw)
    outputs = model.outputs
    if isinstance(outputs, Discrete):
        return _draw(outputs.probabilities[states], random), states
    mixture = _draw(outputs.weights.reshape(len(model.initial), -1)[states], random)
    if isinstance(outputs, Gaussians):
        chosen = outputs.offsets[states] + mixture
        frames = random.normal(outputs.means[chosen], np.sqrt(outputs.variances[chosen]))
    else:
        cuts = np.arange(0, length, max(1, _SAMPLES_AT_ONCE // outputs.samples))[1:]
        blocks = zip(np.split(states, cuts), np.split(mixture, cuts), strict=True)
        frames = np.concatenate([_lags(outputs, *block, random) for block in blocks])
    return frames.astype(np.float32), states


def _draw(distributions: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """An index from each distribution along the last axis."""
    draws = random.random((*distributions.shape[:-1], 1))
    return (np.cumsum(distributions, axis=-1)[..., :-1] <= draws).sum(axis=-1)


def _lags(
    outputs: Autoregressive, states: np.ndarray, mixture: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Of frames of filtered noise. Each is one period of a circle, so it has no edges and no transient."""
    order = outputs.predictors.shape[2]
    # A shorter circle would wrap the filter's response onto itself.
    size = max(outputs.samples, 16 * (order + 1))
    response = inverse_power(outputs.predictors[states, mixture], 2 * np.pi * np.fft.rfftfreq(size))
    noise = np.abs(np.fft.rfft(random.standard_normal((len(states), size)))) ** 2
    power = noise / response * outputs.variances[states, mixture, None] * outputs.samples / size
    return np.fft.irfft(power, size)[:, : order + 1]
