"""Choosing the weights of decoding on held-out speech. It is decoded once; the rest is done on its lattices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from asrkit.acoustic.durations import DurationModel, Timing, duration_scores
from asrkit.acoustic.model import AcousticModel
from asrkit.execution.workers import Workers
from asrkit.lattice.word_lattice import Weights, best_words
from asrkit.model import Decoding
from asrkit.scoring.edit_distance import fewest_edits
from asrkit.text.spelling import word_key
from asrkit.training.tuning.trials import LatticeErrorCounter, TuningUtterance

# Factors of the search's language weight; the other steps are in nats of the language model. The grids reach no
# further because lattices flatter distant weights: they lack the wrong paths that those would prefer.
_FACTORS = 2.0 ** np.linspace(-1, 1, 13)
_WORD_STEPS = np.linspace(-3, 3, 7)
_DURATION_WEIGHTS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.7, 1, 1.4, 2])
_PHONE_STEPS = np.linspace(-1.5, 1.5, 9)
_SCALES = (0.4, 0.5, 0.65, 0.8, 1.0, 1.25)
# Errors charged for moving to a grid's edge, so that a flat or noisy table leaves the weights near their start.
_RELUCTANCE = 3.0
# Rescoring is turned on only for a gain of this many standard errors.
_MIN_GAIN = 1.5
_MIN_LATTICE_BEAM = 6.0


@dataclass(frozen=True)
class TuningResult:
    """The errors, in percent of `words`, are those of the lattices' best paths."""

    decoding: Decoding
    words: int
    before: float
    after: float
    at_limit: bool  # whether a weight ended as far from the search's as it may


def with_wide_lattices(decoding: Decoding) -> Decoding:
    """Settings whose lattices hold enough alternatives for other weights to choose among."""
    beam = max(decoding.pruning.lattice_beam, _MIN_LATTICE_BEAM)
    return replace(decoding, pruning=replace(decoding.pruning, lattice_beam=beam))


def durations_to_try(timing: Timing) -> DurationModel:
    return "gamma" if timing.durations == "none" else timing.durations


def tune(
    trials: Sequence[TuningUtterance],
    acoustic: AcousticModel,
    start: Decoding,
    durations: DurationModel,
    workers: Workers,
) -> TuningResult:
    """The weights that make the fewest errors with that model of durations, and the scale of confidence.

    The ordinary search gets the durations and a phone penalty only where they clearly help.
    """
    timing = replace(start.timing, durations=durations)
    first = _row(start.weights, start.timing)
    # The ordinary search knows nothing of durations.
    searched = first if timing.segmental else first * [1, 1, 0, 0]
    tuner = _Tuner(trials, LatticeErrorCounter(acoustic, timing), searched, workers)
    before = replace(tuner, judge=LatticeErrorCounter(acoustic, start.timing)).errors(first[None]).sum()
    if timing.segmental:
        row = tuner.for_phones(tuner.for_words(tuner.for_phones(first)))
    else:
        plain = tuner.for_words(searched)
        row = tuner.for_words(tuner.for_phones(plain))
        gains = np.subtract(*tuner.errors(np.array([plain, row])).T)
        if gains.sum() <= _MIN_GAIN * np.sqrt(np.square(gains).sum()):
            row = plain
    language, word_penalty, duration_weight, phone_penalty = (row + 0.0).tolist()  # no -0.0
    if duration_weight and durations != "none":
        timing = replace(timing, duration_weight=duration_weight, phone_penalty=phone_penalty)
    else:
        timing = replace(timing, durations="none", duration_weight=1.0, phone_penalty=phone_penalty)
    tuned = replace(start, weights=Weights(language, word_penalty), timing=timing)
    losses = workers.map_sum(partial(_confidence_losses, acoustic, tuned), trials)
    scale = _SCALES[int((losses + _RELUCTANCE * np.log2(_SCALES) ** 2).argmin())]
    words = sum(len(trial.reference) for trial in trials)
    before_rate, after_rate = (
        100 * float(errors) / max(1, words) for errors in (before, tuner.errors(row[None]).sum())
    )
    return TuningResult(
        replace(tuned, confidence_scale=scale), words, before_rate, after_rate, tuner.at_limit(row)
    )


def _row(weights: Weights, timing: Timing) -> np.ndarray:
    return np.array([weights.language, weights.word_penalty, timing.duration_weight, timing.phone_penalty])


@dataclass(frozen=True)
class _Tuner:
    """Improves a `_row` of weights, two of them at a time."""

    trials: Sequence[TuningUtterance]
    judge: LatticeErrorCounter
    searched: np.ndarray  # the row that made the lattices, and the centre of every grid
    workers: Workers

    def errors(self, grid: np.ndarray) -> np.ndarray:
        """(trials, rows)"""
        return np.array(list(self.workers.map(partial(self.judge.errors, grid), self.trials, "tuning")))

    def for_words(self, row: np.ndarray) -> np.ndarray:
        """The language weight and the word penalty."""
        (language, penalty), rest = self.searched[:2], row[2:]
        grid = [
            (factor * language, factor * (penalty + step * language), *rest)
            for factor, step in product(_FACTORS, _WORD_STEPS)
        ]
        return self._valley(grid, np.log2(_FACTORS), _WORD_STEPS / _WORD_STEPS.max(), (1.5, 0.7))

    def for_phones(self, row: np.ndarray) -> np.ndarray:
        """The duration weight and the phone penalty.

        Durations cost every phone something, so the penalty moves with their weight to make up for it.
        """
        language, _, weight, penalty = self.searched
        weights = _DURATION_WEIGHTS * language if self._phone_cost else np.zeros(1)
        grid = [
            (*row[:2], own, penalty + (weight - own) * self._phone_cost + step * language)
            for own, step in product(weights, _PHONE_STEPS)
        ]
        moved = (weights - weight) / language / _DURATION_WEIGHTS.max()
        return self._valley(grid, moved, _PHONE_STEPS / _PHONE_STEPS.max(), (0.8, 0.8))

    def at_limit(self, row: np.ndarray) -> bool:
        factor, moved = row[0] / self.searched[0], (row - self.searched) / self.searched[0]
        word_step = (row[1] / factor - self.searched[1]) / self.searched[0]
        # Rescoring moves no search, so tuning again would bring its phone penalty no further.
        phone_step = (moved[3] + moved[2] * self._phone_cost) * self.judge.timing.segmental
        shares = np.array([np.log2(factor), word_step / _WORD_STEPS.max(), phone_step / _PHONE_STEPS.max()])
        return bool(np.abs(shares).max() > 0.9)

    @cached_property
    def _phone_cost(self) -> float:
        charged, phones = self.workers.map_sum(partial(self.judge.cost_of_phones, self.searched), self.trials)
        return float(charged / max(phones, 1))

    def _valley(
        self,
        grid: Sequence[Sequence[float]],
        down: np.ndarray,
        across: np.ndarray,
        widths: tuple[float, float],
    ) -> np.ndarray:
        """The best row of a grid whose axes lie `down` and `across` from the start, in half its extent."""
        rows = np.round(grid, 2)
        rows[:, 0] = np.maximum(rows[:, 0], 0.01)
        errors = self.errors(rows).sum(axis=0).reshape(len(down), len(across))
        # A few hundred words give a ragged table; its broad valley carries over to other speech, a lone pit does not.
        smooth = _smoothing(len(down), widths[0]) @ errors @ _smoothing(len(across), widths[1]).T
        return rows[(smooth + _RELUCTANCE * np.add.outer(down**2, across**2)).argmin()]


def _smoothing(size: int, width: float) -> np.ndarray:
    bell = np.exp(-0.5 * (np.subtract.outer(np.arange(size), np.arange(size)) / width) ** 2)
    return bell / bell.sum(axis=1, keepdims=True)


def _confidence_losses(acoustic: AcousticModel, decoding: Decoding, trial: TuningUtterance) -> np.ndarray:
    """For each scale, the cross-entropy of the words' confidences against their being right."""
    hmms, weights, losses = acoustic.hmms, decoding.weights, np.zeros(len(_SCALES))
    lengths = duration_scores(decoding.timing, acoustic.durations, len(hmms.phones))
    lattices = [
        own.with_duration_scores(lengths, hmms, acoustic.frame_seconds).word_lattice(hmms, weights)
        for own in trial.lattices
    ]
    for index, scale in enumerate(_SCALES):
        words = [word for lattice in lattices for word in best_words(lattice, weights, scale)]
        edits = fewest_edits([*map(word_key, trial.reference)], [word_key(word.word) for word in words])
        right = np.ones(len(words), bool)
        right[[position for kind, _, position in edits if kind != "delete"]] = False
        confidence = np.clip([word.confidence for word in words], 0.02, 0.98)
        losses[index] = -np.log(np.where(right, confidence, 1 - confidence)).sum()
    return losses
