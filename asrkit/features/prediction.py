"""All-pole models of frames (Makhoul, 1975, "Linear prediction: a tutorial review")."""

import numpy as np


def levinson(autocorrelation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve (frames, order + 1) autocorrelations, with positive lag 0, by the Levinson-Durbin recursion.

    Returns the (frames, order) predictors a, with x[n] ≈ Σ a[k] x[n - 1 - k], and the (frames,) error powers.
    """
    lags = np.array(autocorrelation.T, np.float64, order="C")
    predictors = np.zeros_like(lags[1:])
    error = lags[0].copy()
    for order in range(len(predictors)):
        lower_order = predictors[:order]
        reflection = (lags[order + 1] - (lower_order * lags[order:0:-1]).sum(axis=0)) / error
        # Rounding can push a nearly singular frame past 1, where the filter would be unstable.
        reflection = np.clip(reflection, -1 + 1e-9, 1 - 1e-9)
        lower_order -= reflection * lower_order[::-1]
        predictors[order] = reflection
        error *= 1 - reflection**2
    return predictors.T, error


def predictor_cepstra(predictors: np.ndarray, count: int) -> np.ndarray:
    """(frames, count) cepstra c1, c2, ... of the all-pole filters with these (frames, order) predictors."""
    padded = np.zeros((max(count, predictors.shape[1]), len(predictors)))
    padded[: predictors.shape[1]] = predictors.T
    cepstra = padded[:count].copy()
    for n in range(1, count):
        weights = np.arange(1, n + 1) / (n + 1)
        cepstra[n] += weights @ (cepstra[:n] * padded[:n][::-1])
    return cepstra.T
