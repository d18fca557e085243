"""Choosing the weights of decoding on held-out speech. It is decoded once; the rest is done on its lattices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from asrkit.language.spelling import word_key
from asrkit.model import Decoding
from asrkit.parallel import Workers
from asrkit.scoring.errors import count_errors, fewest_edits
from asrkit.search.lattice import Lattice, Weights, best_path, best_words

# The grid: factors of the language weight in force, and penalties in nats of the language model.
_FACTORS = 2.0 ** np.linspace(-1, 1, 13)
_PENALTIES = np.linspace(-3, 3, 7)
_SCALES = (0.4, 0.5, 0.65, 0.8, 1.0, 1.25)
# Errors charged for moving to the grid's edge, so that a flat or noisy table leaves the weights near their start.
_RELUCTANCE = 3.0


@dataclass(frozen=True, eq=False)
class Trial:
    reference: tuple[str, ...]
    lattice: Lattice | None

    def errors(self, weights: Weights) -> int:
        heard = self.lattice.words_on(best_path(self.lattice, weights)) if self.lattice else ()
        return count_errors([*map(word_key, self.reference)], [*map(word_key, heard)])


def tune(trials: Sequence[Trial], start: Decoding, workers: Workers) -> Decoding:
    """The settings with the weights that make the fewest errors, and the scale that best calibrates confidence."""
    centre = start.weights
    grid = [
        Weights(round(language := centre.language * float(factor), 2), round(language * penalty, 2))
        for factor, penalty in product(
            _FACTORS, (_PENALTIES + centre.word_penalty / centre.language).tolist()
        )
    ]
    errors = workers.total(partial(_errors_on_grid, grid), trials, "tuning").reshape(len(_FACTORS), -1)
    # A few hundred words give a ragged table; its broad valley carries over to other speech, a lone pit does not.
    smooth = _smoothing(len(_FACTORS), 1.5) @ errors @ _smoothing(len(_PENALTIES), 0.7).T
    distance = np.log2(_FACTORS)[:, None] ** 2 + (_PENALTIES / _PENALTIES.max()) ** 2
    weights = grid[int((smooth + _RELUCTANCE * distance).argmin())]
    losses = workers.total(partial(_confidence_losses, weights), trials)
    scale = _SCALES[int((losses + _RELUCTANCE * np.log2(_SCALES) ** 2).argmin())]
    return replace(start, weights=weights, confidence_scale=scale)


def error_rate(trials: Sequence[Trial], weights: Weights) -> float:
    """Word errors in percent."""
    words = sum(len(trial.reference) for trial in trials)
    return 100 * sum(trial.errors(weights) for trial in trials) / max(1, words)


def _errors_on_grid(grid: Sequence[Weights], trial: Trial) -> np.ndarray:
    return np.array([trial.errors(weights) for weights in grid])


def _smoothing(size: int, width: float) -> np.ndarray:
    bell = np.exp(-0.5 * (np.subtract.outer(np.arange(size), np.arange(size)) / width) ** 2)
    return bell / bell.sum(axis=1, keepdims=True)


def _confidence_losses(weights: Weights, trial: Trial) -> np.ndarray:
    """For each scale, the cross-entropy of the words' confidences against their being right."""
    losses = np.zeros(len(_SCALES))
    for index, scale in enumerate(_SCALES if trial.lattice else ()):
        assert trial.lattice
        words = best_words(trial.lattice, weights, scale)
        edits = fewest_edits([*map(word_key, trial.reference)], [word_key(word.word) for word in words])
        right = np.ones(len(words), bool)
        right[[position for kind, _, position in edits if kind != "delete"]] = False
        confidence = np.clip([word.confidence for word in words], 0.02, 0.98)
        losses[index] = -np.log(np.where(right, confidence, 1 - confidence)).sum()
    return losses
