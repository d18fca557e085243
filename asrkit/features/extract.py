"""From mono samples in [-1, 1], at the settings' rate, to (frames, D) float32 features."""

from collections.abc import Iterable
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from asrkit.features.frames import frame_signal, window_frames
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings
from asrkit.features.transforms import CmvnStats, add_deltas, apply_cmvn, splice

# Padded samples in one batch of frames: few enough that every step works inside the processor's cache.
_BATCH_SAMPLES = 1 << 16


def static_features(samples: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """One row for each whole frame, which depends on that frame's samples alone. Short audio has no rows."""
    frames = frame_signal(np.asarray(samples, np.float32), settings.frame_samples, settings.shift_samples)
    size = max(1, _BATCH_SAMPLES // settings.fft_size)
    batches = [_analyse(frames[first : first + size], settings) for first in range(0, len(frames) or 1, size)]
    return np.concatenate(batches, dtype=np.float32)


def static_features_of_blocks(blocks: Iterable[np.ndarray], settings: FeatureSettings) -> np.ndarray:
    """`static_features` of consecutive blocks of samples, holding only one block at a time."""
    held = np.empty(0, np.float32)
    parts, skip = [], 0
    for block in blocks:
        held = np.concatenate([held, block])
        parts.append(static_features(held[skip:], settings))
        used = skip + len(parts[-1]) * settings.shift_samples
        # Where the shift exceeds the length, the next frame may start in a later block.
        held, skip = held[used:], max(0, used - len(held))
    return np.concatenate(parts) if parts else static_features(held, settings)


def postprocess_features(
    static: np.ndarray, settings: FeatureSettings, moments: CmvnStats | None = None
) -> np.ndarray:
    """Normalise (by a speaker's `moments`, if given), then add deltas, then splice."""
    return splice(
        add_deltas(apply_cmvn(static, settings.normalize, moments), settings.deltas), settings.splice
    )


def compute_features(samples: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """All that the settings ask for, normalised over this utterance."""
    return postprocess_features(static_features(samples, settings), settings)


def feature_width(settings: FeatureSettings) -> int:
    """The columns of `compute_features`."""
    return compute_features(np.zeros(0), settings).shape[1]


def _analyse(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    kind = FEATURE_KINDS[settings.kind]
    shaping = settings if kind.windowed else replace(settings, window="rectangular")
    shaped, log_energy = window_frames(
        frames, shaping if kind.emphasised else replace(shaping, preemphasis=0)
    )
    features = resolve_name(kind.function)(shaped, settings)
    if kind.has_c0 and settings.energy:
        features[:, 0] = log_energy
    return features
