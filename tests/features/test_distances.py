import numpy as np
import pytest
from scipy import linalg, signal
from scipy.spatial.distance import cdist

from asrkit.errors import AsrkitError
from asrkit.features.distances import DISTANCES, check_distance, pairwise
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings

RANDOM = np.random.default_rng(0)
LAGS = FeatureSettings("autocorrelation")


@pytest.mark.parametrize("name", ["euclidean", "cosine"])
@pytest.mark.parametrize("offset", [0, 1000])
def test_agrees_with_scipy(name, offset):
    x, y = (np.float32(offset + RANDOM.standard_normal((rows, 13))) for rows in (7, 9))
    np.testing.assert_allclose(pairwise(name, x, y), cdist(x, y, name), atol=1e-5)


def test_itakura_is_the_log_ratio_of_prediction_errors():
    noise = signal.lfilter([1], [1, -1.2, 0.7], RANDOM.standard_normal(900)) / 50
    lags = static_features(np.concatenate([np.zeros(500), noise, np.sin(np.arange(700) / 3)]), LAGS)
    exact = np.float64(lags)
    filters = np.array([[1, *-linalg.solve_toeplitz(row[:-1], row[1:])] for row in exact])
    errors = np.array([[taps @ linalg.toeplitz(row) @ taps for taps in filters] for row in exact])
    expected = np.log(errors / errors.diagonal()[:, None])
    np.testing.assert_allclose(pairwise("itakura", lags, 4 * lags[2:]), expected[:, 2:], atol=1e-4)


@pytest.mark.parametrize("name", DISTANCES)
def test_silence_and_no_rows_are_fine(name):
    silence = static_features(np.zeros(800), LAGS)
    assert pairwise(name, silence, silence[:0]).shape == (3, 0)
    assert pairwise(name, silence[:0], silence).shape == (0, 3)
    assert pairwise(name, silence, silence).dtype == np.float32
    np.testing.assert_allclose(pairwise(name, silence, silence), 0, atol=1e-6)


@pytest.mark.parametrize("settings", [FeatureSettings("lpc"), FeatureSettings("autocorrelation", deltas=1)])
def test_itakura_refuses_other_features(settings):
    with pytest.raises(AsrkitError, match="autocorrelation"):
        check_distance("itakura", settings)
