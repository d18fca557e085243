"""Mixing the channels of a recording into one, or into another number."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

log = logging.getLogger(__name__)

# A channel with less than this fraction of the loudest channel's power counts as silent.
_SILENT_FRACTION = 1e-3
_INVERTED_CORRELATION = -0.5
# Two microphones in one room may differ in waveform, by a delay, but their envelopes still agree.
_SAME_WAVEFORM_CORRELATION = 0.8
_SAME_ENVELOPE_CORRELATION = 0.9
_ENVELOPE_SECONDS = 0.03


def downmix(blocks: Iterable[np.ndarray], channels: int, rate: int, name: str) -> Iterator[np.ndarray]:
    """Average blocks of (samples, channels), and warn at the end if the channels held different sound.

    By the statistics so far, silent channels are not counted and inverted ones are flipped.
    """
    covariance = np.zeros((channels, channels))
    envelope_moments = np.zeros((channels + 1, channels + 1))
    window = round(_ENVELOPE_SECONDS * rate)
    for block in blocks:
        centred = np.array(block.T, np.float64, order="C")
        centred -= centred.mean(axis=1, keepdims=True)
        covariance += centred @ centred.T
        envelope_moments += _envelope_moments(centred, window)
        active = _active(covariance)
        inverted = _correlation(covariance, active.argmax()) < _INVERTED_CORRELATION
        yield block @ (np.where(inverted, -1, 1) / active.sum()).astype(np.float32)
    if _differ(covariance, envelope_moments):
        remedy = "if each holds a speaker, decode with --channels each"
        log.warning("%s: its channels differ, and were mixed into one; %s", name, remedy)


def with_channels(samples: np.ndarray, channels: int) -> np.ndarray:
    """(samples, channels), from any number of channels. Surplus ones, such as the centre, go into all the others."""
    count = samples.shape[1]
    if count == channels:
        return samples
    if 1 in (count, channels):
        return samples.mean(axis=1, keepdims=True).repeat(channels, axis=1)
    gains = np.eye(count, channels, dtype=np.float32)
    gains[channels:] = 1 / channels
    return samples @ gains


def _envelope_moments(samples: np.ndarray, window: int) -> np.ndarray:
    """The sums of products of the channels' short-time amplitudes. A last row of ones gives their plain sums."""
    channels, count = len(samples), samples.shape[1] // window
    frames = samples[:, : count * window].reshape(channels, count, window)
    envelopes = np.vstack([np.sqrt(np.einsum("cfs,cfs->cf", frames, frames)), np.ones(count)])
    return envelopes @ envelopes.T


def _differ(covariance: np.ndarray, envelope_moments: np.ndarray) -> bool:
    sums, count = envelope_moments[-1, :-1], envelope_moments[-1, -1]
    if not (count and covariance.any()):
        return False
    envelope_covariance = envelope_moments[:-1, :-1] - np.outer(sums, sums) / count
    loudest = covariance.diagonal().argmax()
    same_waveform = np.abs(_correlation(covariance, loudest)) >= _SAME_WAVEFORM_CORRELATION
    same_envelope = _correlation(envelope_covariance, loudest) >= _SAME_ENVELOPE_CORRELATION
    return bool((_active(covariance) & ~same_waveform & ~same_envelope).any())


def _active(covariance: np.ndarray) -> np.ndarray:
    power = covariance.diagonal()
    return power >= _SILENT_FRACTION * power.max()


def _correlation(covariance: np.ndarray, reference: np.intp) -> np.ndarray:
    """Of each channel with channel `reference`; 0 where either is constant."""
    variance = covariance.diagonal().clip(0)
    scale = np.sqrt(variance[reference] * variance)
    return np.divide(covariance[reference], scale, out=np.zeros_like(scale), where=scale > 0)
