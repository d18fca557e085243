"""From mono samples in [-1, 1], at the settings' rate, to (frames, D) float32 features."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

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
    buffer = np.empty(0, np.float32)
    parts, skip = [], 0
    for block in blocks:
        buffer = np.concatenate([buffer, block])
        parts.append(static_features(buffer[skip:], settings))
        used = skip + len(parts[-1]) * settings.shift_samples
        # Where the shift exceeds the length, the next frame may start in a later block.
        buffer, skip = buffer[used:], max(0, used - len(buffer))
    return np.concatenate(parts) if parts else static_features(buffer, settings)


def postprocess_features(
    static: np.ndarray, settings: FeatureSettings, cmvn_stats: CmvnStats | None = None
) -> np.ndarray:
    """Apply CMVN (with `cmvn_stats`, such as a speaker's, if given), then add deltas, then splice."""
    return splice(
        add_deltas(apply_cmvn(static, settings.normalize, cmvn_stats), settings.deltas), settings.splice
    )


def compute_features(samples: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    """Static features with the CMVN, deltas and splicing of `settings`. CMVN is over this utterance."""
    return postprocess_features(static_features(samples, settings), settings)


def feature_width(settings: FeatureSettings) -> int:
    """The feature dimension: the number of columns that `compute_features` returns."""
    return compute_features(np.zeros(0), settings).shape[1]


def _analyse(frames: np.ndarray, settings: FeatureSettings) -> np.ndarray:
    kind = FEATURE_KINDS[settings.kind]
    frame_settings = settings if kind.windowed else replace(settings, window="rectangular")
    windowed, log_energy = window_frames(
        frames, frame_settings if kind.emphasised else replace(frame_settings, preemphasis=0)
    )
    features = _feature_function(settings.kind)(windowed, settings)
    if kind.has_c0 and settings.energy:
        features[:, 0] = log_energy
    return features


@cache
def _feature_function(kind: str) -> Callable[[np.ndarray, FeatureSettings], np.ndarray]:
    """The function from windowed frames to (frames, D) features. Only the module that it is in is imported."""
    match kind:
        case "mfcc" | "fbank" | "stft" | "plp":
            from asrkit.features.spectral import fbank, mfcc, plp, stft

            return {"mfcc": mfcc, "fbank": fbank, "stft": stft, "plp": plp}[kind]
        case "pitch":
            from asrkit.features.pitch import pitch

            return pitch
        case "gabor" | "wigner":
            from asrkit.methods.analysis.time_frequency import gabor, wigner

            return gabor if kind == "gabor" else wigner
        case "lines":
            from asrkit.methods.analysis.spectral_lines import lines

            return lines
        case _:
            from asrkit.features import lpc

            return {"autocorrelation": lpc.autocorrelation, "formants": lpc.formants}.get(
                kind, lpc.all_pole_features
            )
