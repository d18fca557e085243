"""Random changes to log mel spectra, for training. They cost a fraction of what changing the audio does."""

from dataclasses import dataclass

import numpy as np

_MASKED_BINS, _MASKED_FRAMES = 0.15, 10
_MAX_TEMPO = 0.15  # in natural logs, either way
# Shifts of the spectrum at five places along it: both as shares of its width, the shifts as deviations.
_WARP_PLACES, _WARP_SHIFTS = (0, 0.2, 0.45, 0.7, 1), (0, 0.0105, 0.015, 0.015, 0.0075)
_LANCZOS_LOBES = 3
_CONTRAST, _RIPPLE, _RIPPLES = 0.15, 0.1, 8


@dataclass(frozen=True)
class SpecAugment:
    """`masking` is the number of time masks in 100 frames, and half that of frequency masks.

    `voices` scales the changes of tempo, formants and timbre that make one speaker stand for many.
    """

    masking: float = 0.0
    voices: float = 0.0

    def tempo(self, rng: np.random.Generator) -> float:
        """A factor for `at_tempo`, which the caller applies because it changes the alignment."""
        return float(np.exp(self.voices * rng.uniform(-_MAX_TEMPO, _MAX_TEMPO)))

    def apply(self, spectra: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A changed copy of (frames, bins) spectra of about mean 0 and variance 1."""
        changed = self._perturb_voice(spectra, rng) if self.voices else spectra.copy()
        # SpecAugment (Park et al. 2019)
        frames, bins = changed.shape
        for _ in range(rng.poisson(2 * self.masking)):
            changed[:, rng.integers(bins) :][:, : rng.integers(1, 2 + int(_MASKED_BINS * bins))] = 0
        for _ in range(rng.poisson(self.masking * frames / 100)):
            changed[rng.integers(frames) :][: rng.integers(1, _MASKED_FRAMES)] = 0
        return changed

    def _perturb_voice(self, spectra: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """As in vocal tract length perturbation (Jaitly and Hinton 2013), but each region moves by itself."""
        count = spectra.shape[1]
        bins = np.arange(count)
        shifts = np.interp(bins / (count - 1), _WARP_PLACES, self.voices * rng.normal(0, _WARP_SHIFTS))
        distance = np.clip(bins + count * shifts, 0, count - 1) - bins[:, None]
        # Straight lines between the bins would blur the spectrum, and no spectrum at decoding is blurred.
        warp = np.sinc(distance) * np.sinc(distance / _LANCZOS_LOBES) * (np.abs(distance) < _LANCZOS_LOBES)
        warp *= np.exp(rng.normal(0, self.voices * _CONTRAST)) / warp.sum(axis=0)
        waves = np.cos(np.pi / count * np.outer(np.arange(1, _RIPPLES + 1), bins + 0.5))
        ripple = rng.normal(0, self.voices * _RIPPLE, _RIPPLES) @ waves
        return spectra @ warp.astype(np.float32) + ripple.astype(np.float32)


def at_tempo(spectra: np.ndarray, tempo: float) -> np.ndarray:
    """`tempo` times as fast, by dropping or repeating frames."""
    return spectra[np.arange(tempo / 2, len(spectra), tempo).astype(int).clip(max=len(spectra) - 1)]
