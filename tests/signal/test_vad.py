"""The speech here is synthetic: harmonics with a gliding pitch, in bursts as long as syllables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.signal.augmentation.sounds import coloured_noise
from asrkit.signal.vad import has_speech, sound_spans, speech_bounds, split_at_pauses

RATE = 8000


def syllables(seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(140 + 30 * np.sin(5 * time)) / RATE
    voice = sum(np.sin(k * phase) / k for k in range(1, 20))
    return np.float32(0.1 * voice * (0.05 + np.sin(4 * np.pi * time) ** 2))


def noise(seconds, slope=0):
    return coloured_noise(round(seconds * RATE), RATE, slope, np.random.default_rng(1))


def hum(seconds, hertz):
    time = np.arange(seconds * RATE) / RATE
    return np.float32(0.1 * sum(np.sin(2 * np.pi * hertz * k * time) / k for k in range(1, 9)))


@pytest.mark.parametrize(("gain", "noise_level", "offset"), [(1, 0, 0), (1e-3, 1e-3, 0.01), (1, 0.04, 0.2)])
def test_cuts_fall_in_the_pauses(gain, noise_level, offset):
    samples = np.tile(np.concatenate([syllables(3.5), np.zeros(RATE // 2, np.float32)]), 10)
    samples = gain * (samples + noise_level * noise(40, 1)) + offset
    cuts = [first / RATE for first, _ in split_at_pauses([samples], RATE, 10)][1:]
    assert 4 <= len(cuts) <= 9
    assert all(cut % 4 > 3.55 for cut in cuts)


@given(st.integers(0, 6 * RATE), st.integers(50, 3 * RATE), st.sampled_from([0.03, 0.5, 2]), st.booleans())
def test_segments_cover_the_audio_whatever_the_blocks(length, block, longest, silent):
    samples = noise(6)[:length] * (not silent)
    segments = list(split_at_pauses(np.split(samples, range(block, length, block)), RATE, longest))
    lengths = [len(segment) for _, segment in segments]
    assert sum(lengths) == length
    assert [first for first, _ in segments] == np.cumsum([0, *lengths])[:-1].tolist()
    assert all(np.array_equal(segment, samples[first : first + len(segment)]) for first, segment in segments)
    assert all(min(length, 0.3 * longest * RATE - 1) <= size <= longest * RATE for size in lengths)
    assert lengths == [len(segment) for _, segment in split_at_pauses([samples], RATE, longest)]


def test_a_segment_is_yielded_before_the_rest_is_read():
    blocks = iter([noise(1)] * 100)
    next(split_at_pauses(blocks, RATE, 10))
    assert len(list(blocks)) == 87


@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(0),
        np.zeros(RATE),
        np.full(RATE, 0.3),
        np.rint(noise(2) / 2) / 32768,
        noise(1),
        noise(40, 1),
        noise(3, 2),
        hum(2, 50),
        hum(2, 60) + 0.001 * noise(2),
    ],
)
def test_steady_sound_is_not_speech(samples):
    assert not has_speech(samples, RATE)
    assert speech_bounds(samples, RATE) == (0, 0)


@pytest.mark.parametrize(
    "samples",
    [
        syllables(0.2),
        syllables(0.4),
        1e-5 * syllables(2),
        syllables(2) + 0.06 * noise(2),
        0.02 * noise(70) + np.pad(syllables(0.25), (69 * RATE, 6000)),
    ],
)
def test_short_quiet_or_noisy_speech_is_speech(samples):
    assert has_speech(samples, RATE)


@pytest.mark.parametrize("noise_level", [0, 0.01])
def test_bounds_leave_a_margin_and_ignore_a_click(noise_level):
    samples = np.pad(syllables(1), RATE) + noise_level * noise(3)
    samples[2000] = 0.9
    assert speech_bounds(samples, RATE) == pytest.approx((0.9 * RATE, 2.1 * RATE), abs=0.05 * RATE)


def test_a_trimmed_word_is_kept_whole():
    assert speech_bounds(syllables(0.2), RATE) == (0, 1600)
    vowel_then_hiss = np.concatenate([hum(1, 140)[:4000], 0.02 * noise(0.1)])
    assert speech_bounds(vowel_then_hiss, RATE) == (0, 4800)


def test_long_silences_are_left_out_but_not_short_ones_or_faint_speech():
    parts = [(3, 0), (2, 1), (1, 0), (2, 1), (5, 0), (2, 0.02), (0.5, 0)]
    samples = np.concatenate([gain * syllables(seconds) for seconds, gain in parts])
    spans = sound_spans(samples + 1e-4 * noise(15.5), RATE)
    np.testing.assert_allclose(np.array(spans) / RATE, [(2.6, 8.4), (12.6, 15.5)], atol=0.08)
    assert sound_spans(hum(5, 50) + 1e-3 * noise(5), RATE) == []
