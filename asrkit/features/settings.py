"""How features are computed. A model stores these, so that decoding repeats its training."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.mel import mel_filterbank, mel_spaced
from asrkit.io.settings import convert, format_settings, require
from asrkit.io.yaml_nodes import parse_yaml

_RANGES = {
    "rate": (1_000, 192_000),
    "frame_length": (0.002, 0.5),
    "frame_shift": (0.001, 0.5),
    "preemphasis": (0, 1),
    "dither": (0, 32_768),
    "floor": (0, 32_768),
    "mel_bins": (3, 512),
    "cepstra": (1, 512),
    "lpc_order": (1, 128),
    "lifter": (0, 1_000),
    "deltas": (0, 3),
    "splice": (0, 50),
}


@dataclass(frozen=True)
class FeatureSettings:
    """The defaults are Kaldi's, without dither. For a recogniser, set `floor` to about 1.

    Times are in seconds. `dither` and `floor` are the RMS of white noise in steps of a 16-bit sample.
    `dither` adds such noise; `floor` keeps each energy from falling below what such noise gives on average,
    so that digital silence looks like a quiet room. A `high_hz` of 0 or less counts down from half the rate.
    `energy` puts the frame's log energy in place of C0, in the kinds that have one. `normalize` selects CMVN,
    `deltas` is the highest order of deltas (2 adds delta-deltas), and `splice` is the context on each side in frames.
    """

    kind: str = "mfcc"
    rate: int = 16000
    frame_length: float = 0.025
    frame_shift: float = 0.01
    window: Literal["povey", "hamming", "hann", "blackman", "rectangular"] = "povey"
    preemphasis: float = 0.97
    dither: float = 0.0
    floor: float = 0.0
    mel_bins: int = 23
    low_hz: float = 20.0
    high_hz: float = 0.0
    cepstra: int = 13
    lpc_order: int = 12
    lifter: float = 22.0
    energy: bool = True
    normalize: Literal["none", "level", "mean", "mean_variance"] = "none"
    deltas: int = 0
    splice: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", self.kind.lower())
        require(
            self.kind in FEATURE_KINDS, f"kind must be one of {', '.join(FEATURE_KINDS)}, not `{self.kind}`"
        )
        for name, (minimum, maximum) in _RANGES.items():
            value = getattr(self, name)
            unit = " seconds" if name.startswith("frame") else ""
            require(
                minimum <= value <= maximum, f"{name} must be from {minimum} to {maximum}{unit}, not {value}"
            )
        if FEATURE_KINDS[self.kind].uses_mel or self.kind == "formants":
            nyquist = self.rate / 2
            require(0 < self.top_hz <= nyquist, f"high_hz must lie within half the rate, {nyquist:g} Hz")
        if FEATURE_KINDS[self.kind].uses_mel:
            self._check_mel_bank()
        require(self.kind != "lpcc_no_c0" or self.cepstra > 1, "cepstra must be 2 or more, as it counts C0")
        require(
            self.normalize != "level" or FEATURE_KINDS[self.kind].has_c0,
            "normalize: level needs cepstra with a c0",
        )

    def _check_mel_bank(self) -> None:
        require(0 <= self.low_hz < self.top_hz, f"low_hz must be from 0 to below {self.top_hz:g} Hz")
        require(
            bool(self.mel_bank.any(axis=0).all()),
            f"mel_bins of {self.mel_bins} leaves some bands empty: use fewer, or a longer frame_length",
        )
        require(
            not FEATURE_KINDS[self.kind].has_c0 or self.cepstra <= self.mel_bins,
            f"cepstra cannot be more than mel_bins, {self.mel_bins}",
        )

    def limited_to_rate(self, rate: int) -> "FeatureSettings":
        """These settings, with the sample rate lowered to `rate` if it is higher."""
        return self if rate >= self.rate else replace(self, rate=rate, high_hz=min(self.high_hz, rate / 2))

    @property
    def frame_samples(self) -> int:
        return self._whole_samples(self.frame_length)

    @property
    def shift_samples(self) -> int:
        return self._whole_samples(self.frame_shift)

    @property
    def frame_period(self) -> float:
        """Seconds from frame to frame. Use it for times: `frame_shift` may fall between samples."""
        return self.shift_samples / self.rate

    @property
    def fft_size(self) -> int:
        return 1 << (self.frame_samples - 1).bit_length()

    @property
    def top_hz(self) -> float:
        return self.high_hz if self.high_hz > 0 else self.rate / 2 + self.high_hz

    @property
    def band_edges(self) -> np.ndarray:
        """(mel_bins + 2,) Hz: band i rises from edge i, peaks at edge i + 1 and ends at edge i + 2."""
        return mel_spaced(self.low_hz, self.top_hz, self.mel_bins + 2)

    @property
    def mel_bank(self) -> np.ndarray:
        return mel_filterbank(self.rate, self.fft_size, self.mel_bins, self.low_hz, self.top_hz)

    def _whole_samples(self, seconds: float) -> int:
        # Rounded down, as in Kaldi; the margin keeps 0.009 * 48000 from becoming 431.
        return int(seconds * self.rate + 1e-6)


def pack_settings(settings: FeatureSettings | None) -> str:
    """The settings as YAML, to store in a file that was made from such features; empty if they are unknown."""
    return format_settings(settings) if settings else ""


def unpack_settings(text: str, path: Path) -> FeatureSettings | None:
    return convert(parse_yaml(text, path), FeatureSettings, path) if text else None
