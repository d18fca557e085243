"""Turning stored features into others without the audio: one LPC form into another, normalisation and deltas."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from asrkit.features.extract import postprocess_features
from asrkit.features.kinds import FEATURE_KINDS, LPC_CEPSTRA_KINDS, PREDICTOR_KINDS
from asrkit.features.overrides import FeatureOverrides
from asrkit.features.prediction import levinson
from asrkit.features.settings import FeatureSettings

log = logging.getLogger(__name__)

Converter = Callable[[np.ndarray], np.ndarray]

_FRAMING = ("rate", "frame_length", "frame_shift", "window", "preemphasis", "dither", "floor")
_NEEDS_GAIN = ("autocorrelation", "lpcc", "mel_lpcc")


def derived_settings(stored: FeatureSettings, overrides: FeatureOverrides) -> FeatureSettings:
    """The settings of stored features with the overrides, less a C0 or an energy that they cannot give."""
    target = overrides.apply(stored)
    if overrides.config or stored.kind not in PREDICTOR_KINDS or target.kind not in LPC_CEPSTRA_KINDS:
        return target
    if target.kind == "lpcc" and stored.kind != "autocorrelation":
        log.info("`%s` features have no gain, so the cepstra are of the kind lpcc_no_c0", stored.kind)
        return replace(target, kind="lpcc_no_c0")
    return replace(target, energy=False)


def obstacle(source: FeatureSettings, target: FeatureSettings, any_gain: bool = False) -> str | None:
    """Why features of `source` cannot become those of `target`; None if they can.

    With `any_gain`, the level of a frame does not matter, as for the Itakura distance.
    """
    if source.kind != target.kind:
        if source.kind not in PREDICTOR_KINDS or target.kind not in (*PREDICTOR_KINDS, *LPC_CEPSTRA_KINDS):
            return f"they are `{source.kind}`, and `{target.kind}` is needed"
        if source.kind != "autocorrelation" and target.kind in _NEEDS_GAIN and not any_gain:
            return f"`{source.kind}` lacks the gain that `{target.kind}` needs, which `autocorrelation` keeps"
        if FEATURE_KINDS[target.kind].has_c0 and target.energy:
            return f"`{source.kind}` lacks the frame's energy, and `energy` is on"
    for name in _analysis_settings(source.kind):
        if getattr(source, name) != getattr(target, name):
            return f"their {name} is {getattr(source, name)}, and {getattr(target, name)} is needed"
    if source.normalize != "none" and (source.kind, source.normalize) != (target.kind, target.normalize):
        return f"they are normalised by `{source.normalize}`, which cannot be undone"
    return None


def converter(source: FeatureSettings, target: FeatureSettings) -> Converter:
    """The function from (frames, D) features of `source` to float32 ones of `target`, given no `obstacle`."""
    return np.asarray if source == target else partial(_convert, source, target)


def _analysis_settings(kind: str) -> tuple[str, ...]:
    """The names of the settings on which static features of this kind depend."""
    has_band = FEATURE_KINDS[kind].uses_mel or kind == "formants"
    return (
        *_FRAMING,
        *(("mel_bins", "low_hz", "high_hz") if has_band else ()),
        *(("cepstra", "lifter") if FEATURE_KINDS[kind].has_c0 or kind in LPC_CEPSTRA_KINDS else ()),
        *(("energy",) if FEATURE_KINDS[kind].has_c0 else ()),
        *(() if kind in ("mfcc", "fbank", "stft") else ("lpc_order",)),
    )


def _convert(source: FeatureSettings, target: FeatureSettings, features: np.ndarray) -> np.ndarray:
    # A row is the spliced frames in order, each with its statics before its deltas.
    static = features.reshape(len(features), 2 * source.splice + 1, source.deltas + 1, -1)[
        :, source.splice, 0
    ]
    if source.kind != target.kind:
        from asrkit.features.lpc import of_predictors, to_predictors

        static = static.astype(np.float64)
        error = levinson(static)[1] if source.kind == "autocorrelation" else np.ones(len(static))
        static = of_predictors(to_predictors(static, source), error, target).astype(np.float32)
    return postprocess_features(
        static, target if source.normalize == "none" else replace(target, normalize="none")
    )
