from dataclasses import fields

import numpy as np
import pytest
from scipy import signal

from asrkit.errors import AsrkitError
from asrkit.signal import augment as effects
from asrkit.signal.augment import Augmentation, augment

RATE = 16000
CHANCES = [field.name for field in fields(Augmentation) if field.name.endswith("probability")]
WHITE = np.float32(0.1 * np.random.default_rng(0).standard_normal(2 * RATE))
WHITE.flags.writeable = False


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def decibels(samples):
    return 10 * np.log10(np.mean(np.square(samples)))


def band_db(samples, low, high):
    hertz, power = signal.welch(samples, RATE, nperseg=512)
    return 10 * np.log10(power[(hertz >= low) & (hertz <= high)].mean())


def delay(changed):
    return signal.correlate(changed, WHITE).argmax() - len(WHITE) + 1


@pytest.mark.parametrize("chance", [name for name in CHANCES if not name.startswith("generated")])
def test_each_effect_changes_the_sound_but_not_its_timing(chance, rng):
    settings = Augmentation(**{name: float(name == chance) for name in CHANCES})
    changed = augment(WHITE, RATE, settings, [], rng)
    assert (changed.dtype, changed.shape, delay(changed)) == (np.float32, WHITE.shape, 0)
    assert decibels(changed - WHITE) > decibels(WHITE) - 45


@pytest.mark.parametrize("rate", [8000, 22050])
@pytest.mark.parametrize("samples", [WHITE[:0], WHITE[:1], WHITE[:777], 0 * WHITE, 30 * WHITE])
def test_all_effects_at_once_stay_in_range_and_repeat(samples, rate):
    settings = Augmentation(**dict.fromkeys(CHANCES, 1.0))
    first, second = (augment(samples, rate, settings, [], np.random.default_rng(3)) for _ in range(2))
    assert first.shape == samples.shape
    assert (np.abs(first) <= 1).all()
    np.testing.assert_array_equal(first, second)


def test_speed_raises_the_pitch_and_shortens():
    faster = effects.change_speed(np.float32(np.sin(2 * np.pi * 1000 * np.arange(17600) / RATE)), 1.1)
    assert (len(faster), np.abs(np.fft.rfft(faster)).argmax()) == (RATE, 1100)


@pytest.mark.parametrize("length", [1000, 10 * RATE])
def test_noise_is_added_at_the_ratio_asked_for(length, rng):
    noisy = effects.add_noise(WHITE, rng.standard_normal(length), 12, rng)
    assert decibels(WHITE) - decibels(noisy - WHITE) == pytest.approx(12, abs=0.01)
    np.testing.assert_array_equal(effects.add_noise(WHITE, np.zeros(length), 12, rng), WHITE)


@pytest.mark.parametrize("slope", [0, 1, 2])
def test_noise_falls_three_decibels_an_octave_for_each_unit_of_slope(slope, rng):
    noise = effects.coloured_noise(8 * RATE, RATE, slope, rng)
    assert band_db(noise, 500, 1000) - band_db(noise, 2000, 4000) == pytest.approx(6 * slope, abs=0.4)


def test_a_room_has_its_decay_time_and_direct_share(rng):
    response = effects.room_response(RATE, 0.5, 6, rng)
    assert -10 * np.log10(np.sum(response[1:] ** 2)) == pytest.approx(6, abs=0.01)
    # Schroeder's backward integral, from -5 to -35 dB.
    remaining = 10 * np.log10(np.cumsum(response[:0:-1] ** 2)[::-1]) + 6
    assert 2 * np.sum((remaining < -5) & (remaining > -35)) / RATE == pytest.approx(0.5, rel=0.15)


def test_reverberation_is_convolution(rng):
    response = effects.room_response(RATE, 0.1, 0, rng)
    direct = np.convolve(WHITE, response)[: len(WHITE)]
    direct *= np.linalg.norm(WHITE) / np.linalg.norm(direct)
    np.testing.assert_allclose(effects.reverberate(WHITE, response), direct, atol=1e-5)


def test_a_telephone_passes_only_its_band():
    line = effects.telephone(WHITE, RATE)
    assert band_db(line, 500, 3200) == pytest.approx(band_db(WHITE, 500, 3200), abs=0.3)
    assert max(band_db(line, 0, 70), band_db(line, 4200, 8000)) < band_db(line, 500, 3200) - 20


def test_narrow_band_audio_keeps_its_bass():
    narrow = effects.narrow_band(WHITE, RATE)
    assert band_db(narrow, 0, 3500) == pytest.approx(band_db(WHITE, 0, 3500), abs=0.1)
    assert band_db(narrow, 4200, 8000) < band_db(narrow, 0, 3500) - 30


@pytest.mark.parametrize("codec", effects.CODECS)
def test_codecs_add_no_delay(codec):
    assert delay(effects.through_codec(WHITE, RATE, codec, 0.9)) == 0


@pytest.mark.parametrize(
    "wrong", [{"rt60": (0.5,)}, {"snr_db": (9, 3)}, {"clip_probability": 2}, {"speeds": ()}]
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(AsrkitError, match=f"^{next(iter(wrong))} must"):
        Augmentation(**wrong)


def test_a_lone_burst_stands_out_of_its_quiet():
    for seed in range(5):
        burst = effects.noise_only(RATE, RATE, [], np.random.default_rng(seed))
        powers = np.square(burst).reshape(20, -1).mean(axis=1)
        assert burst.dtype == np.float32 and powers.max() > 10 * powers.min()
