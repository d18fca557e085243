"""Realising a transfer function as a network of states, after ten Bosch's three correspondences.

Each realisation takes a function R with R(0) > 0, and gives networks which in series have the transfer function
X^min_frames R(X) / R(1). One function often has several realisations, or none.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polysub

from asrkit.methods.pade.state_chain import StateChain, leading_durations
from asrkit.methods.pade.state_network import StateNetwork, ladder, nested, parallel, series, state
from asrkit.methods.pade.transfer_function import TransferFunction

_NEGLIGIBLE = 1e-5
_TERMS = 200


class Unrealizable(Exception):
    """The realisation would need numbers that are not probabilities. The message says which."""


def as_parallel(function: TransferFunction, min_frames: int) -> list[StateNetwork]:
    """A branch for each partial fraction, and one of loopless states for the polynomial part."""
    _self_loop_probs(function)
    polynomial, fractions = function.partial_fractions()
    weights = _probabilities(np.real([*polynomial, *(fraction.weight for fraction in fractions)]))
    fixed, branches = weights[: len(polynomial)], []
    if fixed.any():
        branches.append((fixed.sum(), ladder(np.zeros(len(fixed)), np.append(0, fixed))))
    for weight, fraction in zip(weights[len(polynomial) :], fractions, strict=True):
        if weight:
            self_loop_prob = max(fraction.pole.real, 0)
            branches.append(
                (
                    weight,
                    series(
                        [state(self_loop_prob), *[nested(self_loop_prob, state())] * (fraction.power - 1)]
                    ),
                )
            )
    return [*[state()] * (min_frames - 1), parallel(*zip(*branches, strict=True))]


def as_series(function: TransferFunction, min_frames: int) -> list[StateNetwork]:
    """A `StateChain` of the poles, slowest first.

    Its weights are those of fractions over ever more of the poles. They are often positive where the plain
    partial fractions' are not, as for two self-loops in series.
    """
    poles = _self_loop_probs(function)
    self_loop_probs = np.pad(poles, (0, max(min_frames + len(function.numerator) - 1 - len(poles), 0)))
    basis = leading_durations(self_loop_probs, min_frames + _TERMS)[min_frames - 1 :, min_frames:]
    weights = np.linalg.lstsq(basis.T, function.series(_TERMS))[0]
    return StateChain(self_loop_probs, _probabilities(weights)).factors()


def as_nested(function: TransferFunction, min_frames: int) -> list[StateNetwork]:
    """A loop around a network, which can give negative and complex poles.

    A numerator without negative terms is loopless states before the loop; any other goes into the loop.
    """
    numerator, denominator = function.numerator, function.denominator
    if not (abs(function.poles()) < 1).all() or numerator.sum() <= 0:
        raise Unrealizable("a pole outside 0 to 1")
    head = [state()] * min_frames
    if numerator.min() >= 0:
        head.insert(0, ladder(np.zeros(len(numerator)), _probabilities(numerator)))
        numerator = np.ones(1)
    # R / R(1) = (1 - a) / (1 - a T) gives a T = 1 - R(0) / R.
    numerator = numerator / numerator[0]
    feedback = polysub(numerator, denominator)
    loop_prob = feedback.sum() / numerator.sum()
    if not _NEGLIGIBLE < loop_prob < 1:
        raise Unrealizable("negative weights")
    first = int(np.argmax(abs(feedback) > _NEGLIGIBLE * abs(feedback).max()))
    return [*head, nested(loop_prob, series(as_series(TransferFunction(feedback[first:], numerator), first)))]


REALIZATIONS: dict[str, Callable[[TransferFunction, int], list[StateNetwork]]] = {
    "parallel": as_parallel,
    "series": as_series,
    "nested": as_nested,
}


def _self_loop_probs(function: TransferFunction) -> np.ndarray:
    poles = function.poles()
    if (abs(poles.imag) > _NEGLIGIBLE).any():
        raise Unrealizable("complex poles")
    if ((poles.real < 0) | (poles.real > 1 - _NEGLIGIBLE)).any():
        raise Unrealizable("a pole outside 0 to 1")
    return poles.real


def _probabilities(weights: np.ndarray) -> np.ndarray:
    threshold = _NEGLIGIBLE * weights.sum()
    if not (threshold > 0 and weights.min() >= -threshold):
        raise Unrealizable("negative weights")
    weights = np.where(weights > threshold, weights, 0)
    return weights / weights.sum()
