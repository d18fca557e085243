"""Conversions between LPC predictors, reflection coefficients and line spectral frequencies (Markel and Gray, 1976).

Each row is one all-pole filter. Predictors a have x[n] ≈ Σ a[k] x[n - 1 - k]. Reflection coefficients are the
partial correlations (PARCOR) of Durbin's recursion, so the first is r[1] / r[0]. Frequencies are in radians per
sample. All results are float64.
"""

import numpy as np

_MAX_REFLECTION = 1 - 1e-9


def inverse_filters(predictors: np.ndarray) -> np.ndarray:
    """(rows, order + 1) taps of A(z) = 1 - Σ a[k] z^-(k + 1), which turns speech into its residual."""
    return np.column_stack([np.ones(len(predictors)), -predictors])


def inverse_power(predictors: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """(rows, angles) values of |A|²: the model's spectrum is the error power over this."""
    phases = np.outer(np.arange(predictors.shape[1] + 1), angles)
    taps = inverse_filters(predictors)
    return (taps @ np.cos(phases)) ** 2 + (taps @ np.sin(phases)) ** 2


def to_reflections(predictors: np.ndarray) -> np.ndarray:
    """Durbin's recursion run backwards. An unstable filter's coefficients are clipped to inside (-1, 1)."""
    coefficients = np.array(predictors, np.float64)
    for order in reversed(range(coefficients.shape[1])):
        last = coefficients[:, order, None] = np.clip(
            coefficients[:, order, None], -_MAX_REFLECTION, _MAX_REFLECTION
        )
        lower = coefficients[:, :order]
        lower[:] = (lower + last * lower[:, ::-1]) / (1 - last**2)
    return coefficients


def from_reflections(reflections: np.ndarray) -> np.ndarray:
    """(rows, order) predictors, by the step-up recursion."""
    coefficients = np.array(reflections, np.float64)
    for order in range(1, coefficients.shape[1]):
        coefficients[:, :order] -= coefficients[:, order, None] * coefficients[:, :order][:, ::-1]
    return coefficients


def to_autocorrelations(predictors: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The (rows, order + 1) lags from which Durbin's recursion gives these predictors and (rows,) error powers."""
    reflections = to_reflections(predictors)
    lags = np.empty((len(reflections), reflections.shape[1] + 1))
    lags[:, 0] = error / np.prod(1 - reflections**2, axis=1)
    for order in range(1, lags.shape[1]):
        # The last of the normal equations of this order.
        lags[:, order] = np.vecdot(from_reflections(reflections[:, :order]), lags[:, order - 1 :: -1])
    return lags


def to_line_frequencies(reflections: np.ndarray) -> np.ndarray:
    """(rows, order) line spectral frequencies: the ascending angles in (0, π) of the roots of P(z) and Q(z).

    These are A(z) ± z^-(order + 1) A(1 / z). Both obey a three-term recurrence (Delsarte and Genin, 1986), so
    twice the cosines of the half angles are eigenvalues of symmetric tridiagonal matrices. No root can be missed,
    however close two lie.
    """
    rows, order = reflections.shape
    previous = np.column_stack([-np.ones(rows), reflections[:, :-1]])
    sum_terms, difference_terms = (
        (1 - previous) * (1 + reflections),
        ((1 + previous) * (1 - reflections))[:, 1:],
    )
    eigenvalues = np.hstack([_tridiagonal_eigenvalues(sum_terms), _tridiagonal_eigenvalues(difference_terms)])
    return 2 * np.arccos(np.clip(-np.sort(eigenvalues, axis=1)[:, :order] / 2, 0, 1))


def from_line_frequencies(angles: np.ndarray) -> np.ndarray:
    """(rows, order) predictors. The ascending angles alternate between the sum and the difference polynomial."""
    rows, order = angles.shape
    size = 2 * (order + 1)
    circle = np.exp(-2j * np.pi * np.fft.rfftfreq(size))
    trivial = (np.ones_like(circle), 1 - circle**2) if order % 2 else (1 + circle, 1 - circle)
    halves = [np.tile(factor, (rows, 1)) for factor in trivial]
    for index, angle in enumerate(np.sort(np.asarray(angles, np.float64), axis=1).T):
        halves[index % 2] *= 1 - 2 * np.cos(angle)[:, None] * circle + circle**2
    return -np.fft.irfft((halves[0] + halves[1]) / 2, size)[:, 1 : order + 1]


def poles(predictors: np.ndarray) -> np.ndarray:
    """(rows, order) complex roots of A(z), as eigenvalues of its companion matrix."""
    rows, order = predictors.shape
    companions = np.tile(np.eye(order, k=-1), (rows, 1, 1))
    companions[:, 0] = predictors
    return np.linalg.eigvals(companions)


def _tridiagonal_eigenvalues(squares: np.ndarray) -> np.ndarray:
    """Eigenvalues of symmetric tridiagonal matrices with a zero diagonal and off-diagonals of sqrt(`squares`)."""
    rows, count = squares.shape
    matrices = np.zeros((rows, count + 1, count + 1))
    matrices[:, np.arange(count) + 1, np.arange(count)] = np.sqrt(squares)
    return np.linalg.eigvalsh(matrices)
