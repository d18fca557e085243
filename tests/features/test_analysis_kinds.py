import subprocess
import sys

import numpy as np
import pytest
from scipy import linalg, signal

from asrkit.features import all_pole
from asrkit.features.extract import static_features
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.settings import FeatureSettings

WHITE = np.random.default_rng(0).standard_normal(8000)
FRAME = np.float32(signal.lfilter([1], [1, -1.2, 0.7], WHITE[:400]) / 100)
TIMES = np.arange(3200) / 16000


def analysed(kind, **settings):
    return static_features(FRAME, FeatureSettings(kind, window="hamming", preemphasis=0, **settings))[0]


def reference_lags(order=12):
    windowed = (np.float64(FRAME) - FRAME.mean()) * 32768 * np.hamming(400)
    return np.correlate(windowed, windowed, "full")[399 : 400 + order]


def reference_predictors(order=12):
    lags = reference_lags(order)
    return linalg.solve_toeplitz(lags[:-1], lags[1:])


def synthetic_vowel(pitch, rate, formants=(700, 1200, 2600, 3500, 4500)):
    harmonics = np.arange(pitch, rate / 2, pitch)
    sound = np.cos(2 * np.pi * np.outer(np.arange(rate // 4) / rate, harmonics)) @ (1 / harmonics)
    for hertz in (formant for formant in formants if formant < rate / 2):
        pole = np.exp((-np.pi * 90 + 2j * np.pi * hertz) / rate)
        sound = signal.lfilter([1], np.poly([pole, pole.conj()]), sound)
    return sound[rate // 8 :] / np.abs(sound).max()


def test_predictors_solve_the_normal_equations():
    np.testing.assert_allclose(analysed("autocorrelation"), reference_lags(), atol=1e-5 * reference_lags()[0])
    np.testing.assert_allclose(analysed("lpc"), reference_predictors(), atol=1e-3)


def test_reflections_are_the_last_predictor_of_each_order():
    last = np.array([reference_predictors(order)[-1] for order in range(1, 13)])
    np.testing.assert_allclose(analysed("reflection"), last, atol=1e-3)
    np.testing.assert_allclose(analysed("lar"), np.log((1 - last) / (1 + last)), atol=1e-3)
    np.testing.assert_allclose(all_pole.from_reflections(last[None])[0], reference_predictors(), atol=1e-9)


@pytest.mark.parametrize("order", [1, 2, 9, 12])
def test_line_frequencies_are_roots_of_the_sum_and_the_difference(order):
    taps = np.array([1, *-reference_predictors(order), 0])
    angles = np.angle([*np.roots(taps + taps[::-1]), *np.roots(taps - taps[::-1])])
    angles = np.sort(angles[(angles > 1e-6) & (angles < np.pi - 1e-6)])
    np.testing.assert_allclose(analysed("lsf", lpc_order=order), angles * 8000 / np.pi, atol=0.5)
    np.testing.assert_allclose(all_pole.from_line_frequencies(angles[None])[0], -taps[1:-1], atol=1e-9)


@pytest.mark.parametrize("kind", ["lpcc", "mel_lpcc"])
def test_cepstra_are_the_cosine_series_of_the_log_model_spectrum(kind):
    positions = np.linspace(0, 1, 4097)
    hertz = 8000 * positions if kind == "lpcc" else 700 * ((1 + 8000 / 700) ** positions - 1)
    response = signal.freqz([1], [1, *-reference_predictors()], hertz, fs=16000)[1]
    error = reference_lags()[0] - reference_predictors() @ reference_lags()[1:]
    cepstra = np.fft.irfft(np.log(error * np.abs(response) ** 2))[:20]
    expected = cepstra * (1 + 11 * np.sin(np.pi * np.arange(20) / 22))
    np.testing.assert_allclose(analysed(kind, cepstra=20, energy=False), expected, atol=2e-3)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_formants_of_a_synthetic_vowel(rate):
    found = static_features(synthetic_vowel(100, rate), FeatureSettings("formants", rate))
    np.testing.assert_allclose(np.median(found[:, :4], axis=0), [700, 1200, 2600, 3500], rtol=0.03)
    assert 45 < np.median(found[:, 5]) < 180


@pytest.mark.parametrize("rate", [8000, 22050])
@pytest.mark.parametrize(("hertz", "length"), [(60, 0.04), (90, 0.025), (173, 0.025), (440, 0.025)])
def test_pitch_of_a_synthetic_vowel(rate, hertz, length):
    found = static_features(synthetic_vowel(hertz, rate), FeatureSettings("pitch", rate, length))
    np.testing.assert_allclose(found[:, 0], hertz, rtol=0.01)
    assert found[:, 1].min() > 0.9


def test_noise_and_silence_have_no_pitch():
    found = static_features(np.concatenate([WHITE / 10, np.zeros(800)]), FeatureSettings("pitch"))
    assert not found[:, 0].any()


def test_gabor_is_the_log_power_under_a_gaussian_window():
    windowed = (np.float64(FRAME) - FRAME.mean()) * 32768 * signal.windows.gaussian(400, 50)
    np.testing.assert_allclose(analysed("gabor"), np.log(np.abs(np.fft.rfft(windowed, 512)) ** 2), atol=1e-2)


def test_wigner_follows_a_chirp_more_sharply_than_a_spectrogram():
    chirp = signal.chirp(TIMES[:800], 500, 0.05, 7500) / 2
    sharp, blurred = (static_features(chirp, FeatureSettings(kind)) for kind in ("wigner", "gabor"))
    centres = (160 * np.arange(3) + 199) / 16000
    np.testing.assert_allclose(sharp.argmax(axis=1) * 31.25, 500 + 140_000 * centres, atol=20)
    widths = [(row > row.max() - np.log(2)).sum() for row in (sharp[1], blurred[1])]
    assert 5 * widths[0] < widths[1]


def test_wigner_swings_both_ways_between_two_tones():
    tones = (np.sin(2 * np.pi * 1000 * TIMES) + np.sin(2 * np.pi * 2010 * TIMES)) / 4
    found = static_features(tones, FeatureSettings("wigner"))
    assert found[:, [32, 64]].min() > 15
    assert found[:, 48].min() < -15 < 15 < found[:, 48].max()


@pytest.mark.parametrize("kind", FEATURE_KINDS)
def test_extreme_sounds_are_finite(kind):
    tone = np.sin(2 * np.pi * 200 * TIMES[:640])
    sounds = [np.sign(tone), tone, np.ones(640), np.resize([1, -1], 640), np.eye(640)[300], 1e-30 * tone]
    changes = [{}, {"lpc_order": 128}, {"lpc_order": 1, "cepstra": 2 if kind == "lpcc_no_c0" else 1}]
    changes += (
        [] if FEATURE_KINDS[kind].uses_mel else [{"rate": 1000, "frame_length": 0.002, "frame_shift": 0.2}]
    )
    for change in changes:
        settings = FeatureSettings(kind, **{"frame_shift": 0.04, **change})
        assert np.isfinite(static_features(np.concatenate(sounds), settings)).all()


def test_the_usual_kinds_do_not_import_the_others():
    script = (
        "import sys; from asrkit.features.extract import FeatureSettings, feature_width; "
        "feature_width(FeatureSettings('mfcc')); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "asrkit.features.spectral" in modules
    assert not {"asrkit.features.lpc", "asrkit.features.pitch", "asrkit.methods"} & set(modules)
