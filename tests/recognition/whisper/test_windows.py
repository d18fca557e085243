import numpy as np
import pytest

from asrkit.recognition.whisper.windows import Window, packed_windows
from asrkit.result import Word
from asrkit.signal.audio import read_audio
from asrkit.signal.vad import split_at_pauses

RATE = 16000


@pytest.mark.parametrize("pause", [0.5, 6.0])
def test_windows_hold_all_the_speech_and_know_its_place(demo, pause):
    clips = [read_audio(file, RATE) for file in sorted(demo.glob("test/*.opus"))]
    parts = [part for clip in clips for part in (clip, np.zeros(round(pause * RATE), np.float32))]
    samples = np.concatenate(parts)
    samples += np.random.default_rng(0).normal(0, 3e-4, len(samples)).astype(np.float32)
    windows = list(packed_windows(split_at_pauses([samples], RATE, 30)))

    is_loud, times_covered = np.abs(samples) > 0.02, np.zeros(len(samples), int)
    for window in windows:
        assert np.array_equal(window.samples, np.concatenate([samples[a:b] for a, b in window.pieces]))
        for first, end in window.pieces:
            times_covered[first:end] += 1
            assert not is_loud[end - RATE // 20 : end + RATE // 20].any()
    assert times_covered.max() == 1 and times_covered[is_loud].all()
    assert all(window.seconds <= 30 for window in windows)
    assert all(window.seconds >= 21 for window in windows[:-2])
    assert len(windows) <= 6  # the longer recording lasts five minutes


def test_a_word_is_timed_in_the_piece_that_has_most_of_it():
    window = Window(np.zeros(4 * RATE), ((10 * RATE, 12 * RATE), (50 * RATE, 52 * RATE)))
    cases = {
        (0.5, 1.0): (10.5, 11.0),
        (1.7, 2.1): (11.7, 12.0),
        (1.9, 2.5): (50.0, 50.5),
        (1.0, 1.0): (11.0, 11.0),
        (3.0, 3.0): (51.0, 51.0),
        (3.5, 4.2): (51.5, 52.0),
    }
    for times, expected in cases.items():
        assert window.in_recording(Word("a", *times)) == Word("a", *expected)
    assert window.excerpts([(0, 1), (RATE, 3 * RATE)]).pieces == (
        (10 * RATE, 10 * RATE + 1),
        (11 * RATE, 12 * RATE),
        (50 * RATE, 51 * RATE),
    )
