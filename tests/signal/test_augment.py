from dataclasses import fields

import numpy as np
import pytest
from scipy import signal

from asrkit.errors import AsrkitError
from asrkit.signal.augmentation import effects, sounds
from asrkit.signal.augmentation.augmenter import Augmentation, Augmenter, Recordings

RATE = 16000
CHANCES = [field.name for field in fields(Augmentation) if field.name.endswith("probability")]
WHITE = np.float32(0.1 * np.random.default_rng(0).standard_normal(2 * RATE))
WHITE.flags.writeable = False
SPEECH = slice(RATE // 2, 3 * RATE // 2)
TIMES = np.arange(3 * RATE) / RATE
RECORDINGS = Recordings(speech=np.float32(np.sin(2 * np.pi * 3000 * TIMES)))


def only(*chances, **settings):
    return Augmentation(
        **{name: float(name.removesuffix("_probability") in chances) for name in CHANCES}, **settings
    )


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


@pytest.mark.parametrize("chance", [name for name in CHANCES if not name.startswith(("generated", "tonal"))])
def test_each_effect_changes_the_sound_but_not_its_timing(chance, rng):
    settings = Augmentation(**{name: float(name == chance) for name in CHANCES})
    changed = Augmenter(settings, RATE, RECORDINGS).apply(WHITE, rng, SPEECH)
    assert (changed.dtype, changed.shape, delay(changed)) == (np.float32, WHITE.shape, 0)
    assert decibels(changed - WHITE) > decibels(WHITE) - 45


@pytest.mark.parametrize("rate", [8000, 22050])
@pytest.mark.parametrize("samples", [WHITE[:0], WHITE[:1], WHITE[:777], 0 * WHITE, 30 * WHITE])
def test_all_effects_at_once_stay_in_range_and_repeat(samples, rate):
    settings = Augmentation(**dict.fromkeys(CHANCES, 1.0))
    first, second = (
        Augmenter(settings, rate, RECORDINGS).apply(samples, np.random.default_rng(3), SPEECH)
        for _ in range(2)
    )
    assert first.shape == samples.shape
    assert (np.abs(first) <= 1).all()
    np.testing.assert_array_equal(first, second)


def test_speed_raises_the_pitch_and_shortens():
    faster = effects.change_speed(np.float32(np.sin(2 * np.pi * 1000 * np.arange(17600) / RATE)), 1.1)
    assert (len(faster), np.abs(np.fft.rfft(faster)).argmax()) == (RATE, 1100)


@pytest.mark.parametrize("length", [1000, 10 * RATE])
def test_noise_is_added_at_the_ratio_asked_for(length, rng):
    def added(noise):
        augmenter = Augmenter(only("noise", snr_db=(12, 12)), RATE, Recordings([[noise]]))
        return augmenter.apply(WHITE, rng) - WHITE

    assert decibels(WHITE) - decibels(added(rng.standard_normal(length))) == pytest.approx(12, abs=0.01)
    assert not added(np.zeros(length)).any()


def test_each_kind_of_noise_is_drawn_equally_often_however_many_recordings_it_has(rng):
    augmenter = Augmenter(only("noise"), RATE, Recordings([[np.ones(9)], [-np.ones(9)] * 20]))
    signs = [np.sign((augmenter.apply(WHITE[:50], rng) - WHITE[:50]).sum()) for _ in range(400)]
    assert abs(np.mean(signs)) < 0.15


def test_a_second_talker_is_measured_against_the_words_and_starts_when_told(rng):
    samples = np.zeros_like(WHITE)
    samples[SPEECH] = WHITE[SPEECH]
    augmenter = Augmenter(only("talker", talker_snr_db=(15, 15)), RATE, RECORDINGS)
    added = augmenter.apply(samples, rng, SPEECH, talker_from=RATE) - samples
    assert not added[:RATE].any()
    assert decibels(samples[SPEECH]) - decibels(added[RATE:]) == pytest.approx(15, abs=0.01)
    assert np.abs(np.fft.rfft(added[RATE:])).argmax() == 3000
    np.testing.assert_array_equal(augmenter.apply(samples, rng, None), samples)


def test_an_interlude_leaves_the_words_alone(rng):
    added = Augmenter(only("interlude"), RATE).apply(WHITE, rng, SPEECH) - WHITE
    assert not added[SPEECH].any()
    assert min(decibels(added[: SPEECH.start]), decibels(added[SPEECH.stop :])) > decibels(WHITE) - 16


@pytest.mark.parametrize("generate", [sounds.tones, sounds.tune])
def test_tones_and_tunes_have_their_power_in_few_frequencies(generate):
    def flatness(sound):
        power = signal.spectrogram(sound, nperseg=1024, window="hann")[2]
        loudest = power[:, power.sum(axis=0).argmax()] + 1e-20
        return np.exp(np.log(loudest).mean()) / loudest.mean()

    assert flatness(WHITE) > 0.4
    assert max(flatness(generate(2 * RATE, RATE, np.random.default_rng(seed))) for seed in range(20)) < 0.1


@pytest.mark.parametrize("slope", [0, 1, 2])
def test_noise_falls_three_decibels_an_octave_for_each_unit_of_slope(slope, rng):
    noise = sounds.coloured_noise(8 * RATE, RATE, slope, rng)
    assert band_db(noise, 500, 1000) - band_db(noise, 2000, 4000) == pytest.approx(6 * slope, abs=0.4)


@pytest.mark.parametrize(("measured_rt60", "rt60"), [(None, 0.5), (2.0, 0.5), (0.3, 0.3)])
def test_a_room_has_its_decay_time_and_direct_share(measured_rt60, rt60, rng):
    response = sounds.room_response(RATE, measured_rt60 or 0.5, 6, rng)
    if measured_rt60:
        response = sounds.measured_response(np.pad(response, (700, 0)), RATE, 0.5, 6)
    assert response[0] == 1
    assert -10 * np.log10(np.sum(response[1:] ** 2)) == pytest.approx(6, abs=0.01)
    # Schroeder's backward integral, from -5 to -35 dB.
    remaining = 10 * np.log10(np.cumsum(response[:0:-1] ** 2)[::-1] + 1e-30) + 6
    assert 2 * np.sum((remaining < -5) & (remaining > -35)) / RATE == pytest.approx(rt60, rel=0.15)


def test_reverberation_is_convolution(rng):
    response = sounds.room_response(RATE, 0.1, 0, rng)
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


def test_a_burst_dies_away():
    for seed in range(5):
        burst = sounds.burst(RATE, RATE, np.random.default_rng(seed))
        powers = np.square(burst).reshape(20, -1).mean(axis=1)
        assert burst.dtype == np.float32 and powers.max() > 10 * powers.min()
