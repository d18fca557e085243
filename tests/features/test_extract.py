import subprocess
import sys
from dataclasses import replace

import kaldi_native_fbank as knf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

from asrkit.errors import AsrkitError
from asrkit.features.extract import compute_features, static_features, static_features_of_blocks
from asrkit.features.kinds import FEATURE_KINDS
from asrkit.features.prediction import levinson, predictor_cepstra
from asrkit.features.settings import FeatureSettings
from asrkit.features.transforms import CmvnStats, add_deltas, apply_cmvn, splice

WHITE = np.random.default_rng(0).standard_normal(32000)
# Coloured noise that swells from very quiet to loud, after digital silence.
SOUND = np.float32(signal.lfilter([1], [1, -1.2, 0.7], WHITE) * np.geomspace(1e-4, 0.1, len(WHITE)))
SOUND[:2000] = 0


def peer_features(samples, settings):
    is_mfcc = settings.kind == "mfcc"
    options = knf.MfccOptions() if is_mfcc else knf.FbankOptions()
    frames, mel = options.frame_opts, options.mel_opts
    frames.dither, frames.samp_freq, frames.preemph_coeff = 0, settings.rate, settings.preemphasis
    frames.window_type = settings.window.replace("hann", "hanning")
    mel.num_bins, mel.low_freq, mel.high_freq = settings.mel_bins, settings.low_hz, settings.high_hz
    if is_mfcc:
        options.num_ceps, options.use_energy = settings.cepstra, settings.energy
        options.cepstral_lifter = settings.lifter
    peer = (knf.OnlineMfcc if is_mfcc else knf.OnlineFbank)(options)
    peer.accept_waveform(settings.rate, (samples * 32768).tolist())
    return np.array([peer.get_frame(index) for index in range(peer.num_frames_ready)])


@pytest.mark.parametrize("kind", ["mfcc", "fbank"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"rate": 8000, "energy": False, "window": "hamming"},
        {"rate": 22050, "window": "hann", "lifter": 0},
        {"rate": 48000, "window": "blackman", "preemphasis": 0},
        {"mel_bins": 80, "cepstra": 40, "low_hz": 60, "high_hz": -400, "window": "rectangular"},
    ],
)
def test_agrees_with_kaldi_native_fbank(kind, changes):
    settings = FeatureSettings(kind, **changes)
    np.testing.assert_allclose(static_features(SOUND, settings), peer_features(SOUND, settings), atol=0.01)


def test_stft_is_the_log_power_of_each_frame():
    settings = FeatureSettings("stft", window="hamming", preemphasis=0)
    frame = np.float64(SOUND[16000:16400]) * 32768
    power = np.abs(linalg.dft(512)[:257, :400] @ ((frame - frame.mean()) * np.hamming(400))) ** 2
    np.testing.assert_allclose(static_features(SOUND, settings)[100], np.log(power), atol=1e-3)


def test_plp_is_the_cepstrum_of_an_all_pole_fit_to_loudness():
    bands = np.exp(np.float64(peer_features(SOUND, FeatureSettings("fbank"))[100]))
    mels = np.linspace(*(1127 * np.log(1 + hertz / 700) for hertz in (20, 8000)), 25)[1:-1]
    squared = (700 * (np.exp(mels / 1127) - 1)) ** 2
    loudness = (bands * squared**2 * (squared + 1.44e6) / (squared + 1.6e5) ** 2 / (squared + 9.61e6)) ** (
        1 / 3
    )
    lags = np.fft.ifft([loudness[0], *loudness, loudness[-1], *loudness[::-1]]).real[:13]
    predictors = linalg.solve_toeplitz(lags[:-1], lags[1:])
    model = (lags[0] - predictors @ lags[1:]) / np.abs(np.fft.fft([1, *-predictors], 4096)) ** 2
    found = static_features(SOUND, FeatureSettings("plp", lifter=0, energy=False))[100]
    np.testing.assert_allclose(found, np.fft.ifft(np.log(model)).real[:13], atol=1e-3)


def test_a_single_pole_has_its_known_predictor_and_cepstrum():
    predictors, error = levinson(0.8 ** np.arange(4)[None])
    np.testing.assert_allclose([*predictors[0], *error], [0.8, 0, 0, 0.36], atol=1e-12)
    np.testing.assert_allclose(predictor_cepstra(predictors, 8)[0], [0.8**n / n for n in range(1, 9)])


@pytest.mark.parametrize("kind", FEATURE_KINDS)
def test_a_frame_depends_on_its_own_samples_alone(kind):
    settings = FeatureSettings(kind, dither=1, floor=1)
    whole = static_features(SOUND, settings)
    np.testing.assert_allclose(static_features(SOUND[1600:8240], settings), whole[10:50], atol=1e-3)
    np.testing.assert_array_equal(static_features(SOUND, settings), whole)


@pytest.mark.parametrize("kind", FEATURE_KINDS)
@pytest.mark.parametrize(("length", "frames"), [(0, 0), (399, 0), (400, 1), (559, 1), (560, 2), (10240, 62)])
def test_only_whole_frames_count_and_silence_is_finite(kind, length, frames):
    settings = FeatureSettings(kind, deltas=2, splice=1, normalize="mean_variance")
    features = compute_features(np.zeros(length), settings)
    assert features.shape == (frames, 9 * static_features(SOUND[:400], settings).shape[1])
    assert features.dtype == np.float32
    assert np.isfinite(features).all()


@given(st.lists(st.integers(0, 5000)), st.sampled_from([0.01, 0.06]))
def test_blocks_of_any_size_give_the_same_frames(cuts, shift):
    settings, samples = FeatureSettings(frame_shift=shift), SOUND[-5000:]
    found = static_features_of_blocks(np.split(samples, sorted(cuts)), settings)
    np.testing.assert_allclose(found, static_features(samples, settings), atol=1e-3)


def test_an_offset_from_zero_changes_nothing():
    samples = np.rint(SOUND * 32768) / 32768
    plain, shifted = (static_features(samples + offset, FeatureSettings()) for offset in (0, 0.3125))
    np.testing.assert_allclose(shifted, plain, atol=0.01)


@pytest.mark.parametrize("setting", ["floor", "dither"])
def test_floor_and_dither_are_as_loud_as_white_noise_of_that_size(setting):
    plain = FeatureSettings("fbank")
    expected = np.exp(static_features(3 * WHITE / 32768, plain)).mean(axis=0)
    found = np.exp(static_features(1e-9 * WHITE, replace(plain, **{setting: 3}))).mean(axis=0)
    np.testing.assert_allclose(found, expected, rtol=0.3)


def test_times_follow_the_shift_in_whole_samples():
    assert FeatureSettings(rate=22050).frame_period == 220 / 22050


@pytest.mark.parametrize(
    "wrong",
    [
        {"kind": "x"},
        {"frame_length": 25},
        {"high_hz": 9000},
        {"low_hz": 8000},
        {"mel_bins": 300},
        {"cepstra": 24},
    ],
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(AsrkitError, match=f"^{next(iter(wrong))} "):
        FeatureSettings(**wrong)


@given(st.integers(1, 12), st.integers(0, 3))
def test_deltas_and_splicing_equal_their_definitions(frames, order):
    features = WHITE[: 2 * frames].reshape(frames, 2)

    def delta(time, level):
        if not level:
            return features[min(max(time, 0), frames - 1)]
        return sum(lag * delta(time + lag, level - 1) for lag in range(-2, 3)) / 10

    deltas = [np.hstack([delta(time, level) for level in range(order + 1)]) for time in range(frames)]
    spliced = [
        np.hstack([delta(time + lag, 0) for lag in range(-order, order + 1)]) for time in range(frames)
    ]
    np.testing.assert_allclose(add_deltas(features, order), deltas, atol=1e-5)
    np.testing.assert_allclose(splice(features, order), spliced, atol=1e-5)


def test_cmvn_with_added_stats_equals_cmvn_of_the_whole():
    features = 50 + 3 * WHITE[:300].reshape(100, 3)
    stats = CmvnStats.of(features[:30]) + CmvnStats.of(features[30:])
    centred = features - features.mean(axis=0)
    np.testing.assert_allclose(apply_cmvn(features), centred, atol=1e-4)
    found = apply_cmvn(features[:30], "mean_variance", stats)
    np.testing.assert_allclose(found, (centred / features.std(axis=0))[:30], atol=1e-4)


def test_features_and_audio_import_nothing_heavy():
    script = "import sys, asrkit.cli.features, asrkit.signal.vad; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "numba", "av"} & set(modules)


def test_level_normalisation_takes_out_loudness_and_nothing_else():
    samples = np.random.default_rng(0).normal(0, 0.01, 4000).astype(np.float32) * np.hanning(4000) ** 0.1
    plain, loud, soft = (
        compute_features(gain * samples, FeatureSettings(normalize=mode))
        for gain, mode in ((1, "none"), (8, "level"), (1, "level"))
    )
    np.testing.assert_allclose(loud, soft, atol=1e-3)
    assert soft[:, 0].max() == 0
    np.testing.assert_array_equal(soft[:, 1:], plain[:, 1:])
