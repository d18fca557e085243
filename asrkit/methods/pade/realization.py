"""Reading a transfer function as a network of states, after ten Bosch's three correspondences.

Each reading takes a function R with R(0) > 0, and gives networks which in series have the transfer function
X^shortest R(X) / R(1). One function often has several readings, or none.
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
    """The reading would need numbers that are not probabilities. The message says which."""


def as_parallel(function: TransferFunction, shortest: int) -> list[StateNetwork]:
    """A branch for each partial fraction, and one of loopless states for the polynomial part."""
    _stays(function)
    polynomial, fractions = function.partial_fractions()
    weights = _probabilities(np.real([*polynomial, *(fraction.weight for fraction in fractions)]))
    fixed, branches = weights[: len(polynomial)], []
    if fixed.any():
        branches.append((fixed.sum(), ladder(np.zeros(len(fixed)), np.append(0, fixed))))
    for weight, fraction in zip(weights[len(polynomial) :], fractions, strict=True):
        if weight:
            stay = max(fraction.pole.real, 0)
            branches.append((weight, series([state(stay), *[nested(stay, state())] * (fraction.power - 1)])))
    return [*[state()] * (shortest - 1), parallel(*zip(*branches, strict=True))]


def as_series(function: TransferFunction, shortest: int) -> list[StateNetwork]:
    """A `StateChain` of the poles, slowest first.

    Its weights are those of fractions over ever more of the poles. They are often positive where the plain
    partial fractions' are not, as for two self-loops in series.
    """
    poles = _stays(function)
    stays = np.pad(poles, (0, max(shortest + len(function.numerator) - 1 - len(poles), 0)))
    basis = leading_durations(stays, shortest + _TERMS)[shortest - 1 :, shortest:]
    weights = np.linalg.lstsq(basis.T, function.series(_TERMS))[0]
    return StateChain(stays, _probabilities(weights)).factors()


def as_nested(function: TransferFunction, shortest: int) -> list[StateNetwork]:
    """A loop around a network, which can give negative and complex poles.

    A numerator without negative terms is loopless states before the loop; any other goes into the loop.
    """
    numerator, denominator = function.numerator, function.denominator
    if not (abs(function.poles()) < 1).all() or numerator.sum() <= 0:
        raise Unrealizable("a pole outside 0 to 1")
    head = [state()] * shortest
    if numerator.min() >= 0:
        head.insert(0, ladder(np.zeros(len(numerator)), _probabilities(numerator)))
        numerator = np.ones(1)
    # R / R(1) = (1 - a) / (1 - a T) gives a T = 1 - R(0) / R.
    numerator = numerator / numerator[0]
    returning = polysub(numerator, denominator)
    again = returning.sum() / numerator.sum()
    if not _NEGLIGIBLE < again < 1:
        raise Unrealizable("negative weights")
    first = int(np.argmax(abs(returning) > _NEGLIGIBLE * abs(returning).max()))
    return [*head, nested(again, series(as_series(TransferFunction(returning[first:], numerator), first)))]


REALIZATIONS: dict[str, Callable[[TransferFunction, int], list[StateNetwork]]] = {
    "parallel": as_parallel,
    "series": as_series,
    "nested": as_nested,
}


def _stays(function: TransferFunction) -> np.ndarray:
    poles = function.poles()
    if (abs(poles.imag) > _NEGLIGIBLE).any():
        raise Unrealizable("complex poles")
    if ((poles.real < 0) | (poles.real > 1 - _NEGLIGIBLE)).any():
        raise Unrealizable("a pole outside 0 to 1")
    return poles.real


def _probabilities(weights: np.ndarray) -> np.ndarray:
    least = _NEGLIGIBLE * weights.sum()
    if not (least > 0 and weights.min() >= -least):
        raise Unrealizable("negative weights")
    weights = np.where(weights > least, weights, 0)
    return weights / weights.sum()
