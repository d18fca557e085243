"""Transfer functions: the sum of P(duration = k) X^k, as a quotient of polynomials (ten Bosch)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter, residuez, unique_roots, unit_impulse

from asrkit.methods.pade.state_network import StateNetwork

# Rounding splits a repeated pole into a small ring, so poles this close count as one.
_POLE_TOLERANCE = 0.01
_ROUNDING = 1e-12


@dataclass(frozen=True)
class PartialFraction:
    """weight ((1 - pole) / (1 - pole X)) ^ power"""

    weight: complex
    pole: complex
    power: int


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """Coefficients of 1, X, X^2, ...; the denominator's first is 1. Common factors are not cancelled."""

    numerator: np.ndarray
    denominator: np.ndarray

    @classmethod
    def of(cls, network: StateNetwork) -> "TransferFunction":
        """The denominator is det(I - X inner). The numerator follows from the first durations."""
        denominator = np.atleast_1d(np.poly(np.linalg.eigvals(network.inner)).real)
        first = network.durations(network.states)
        numerator = np.convolve(denominator, first)[: len(first)]
        # What is left of terms that cancel is noise; a small term that is alone is not.
        numerator[abs(numerator) < _ROUNDING * np.convolve(abs(denominator), first)[: len(first)]] = 0
        return cls(np.trim_zeros(numerator, "b"), _trimmed(denominator))

    @classmethod
    def pade(cls, series: np.ndarray, zeros: int, poles: int) -> "TransferFunction":
        """The quotient P / Q of these degrees for which `series` Q - P has the least sum of squares.

        With just zeros + poles + 1 terms this is the classical Padé approximant. Further terms take part
        too, since the first few bins of a histogram are noisy and say little of its tail.
        """
        series = np.pad(series, (0, max(zeros + poles + 1 - len(series), 0)))
        delayed = toeplitz(series, np.zeros(poles + 1))
        feedback = np.linalg.lstsq(delayed[zeros + 1 :, 1:], -series[zeros + 1 :])[0]
        denominator = np.append(1, feedback)
        return cls(_trimmed(delayed[: zeros + 1] @ denominator), _trimmed(denominator))

    def series(self, terms: int) -> np.ndarray:
        """The first coefficients of the power series."""
        return lfilter(self.numerator, self.denominator, unit_impulse(terms))

    def poles(self) -> np.ndarray:
        """The c of the denominator's factors 1 - c X, largest first: a self-loop's probability, if real."""
        roots = np.roots(self.denominator)
        poles = np.repeat(*unique_roots(roots, _POLE_TOLERANCE, "avg")) if len(roots) else roots
        return poles[np.argsort(-abs(poles), kind="stable")]

    def partial_fractions(self) -> tuple[np.ndarray, list[PartialFraction]]:
        """The coefficients of a polynomial, and fractions, which add up to this function."""
        residues, poles, polynomial = residuez(self.numerator, self.denominator, _POLE_TOLERANCE)
        powers = [np.count_nonzero(poles[: n + 1] == pole) for n, pole in enumerate(poles)]
        terms = zip(residues, poles, map(int, powers), strict=True)
        return polynomial, [
            PartialFraction(residue / (1 - pole) ** power, pole, power) for residue, pole, power in terms
        ]

    def __str__(self) -> str:
        return f"({_format_polynomial(self.numerator)}) / ({_format_polynomial(self.denominator)})"


def _trimmed(coefficients: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polytrim(coefficients, _ROUNDING * abs(coefficients[0]))


def _format_polynomial(coefficients: np.ndarray) -> str:
    powers = ["", " X", *(f" X^{power}" for power in range(2, len(coefficients)))]
    terms = [
        f"{coefficient:.6g}{power}"
        for coefficient, power in zip(coefficients, powers, strict=False)
        if coefficient
    ]
    return " + ".join(terms).replace("+ -", "- ")
