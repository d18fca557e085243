import numpy as np
import pytest

from asrkit.signal.level import amplify_quiet

RATE = 1000
TONE = np.sin(np.arange(4 * RATE, dtype=np.float32))


def test_ordinary_audio_passes_unchanged_with_its_quiet_opening():
    blocks = [TONE / 1000] * 10 + [TONE / 5, TONE / 1000]
    assert np.array_equal(list(amplify_quiet(blocks, RATE)), blocks)


def test_quiet_audio_is_amplified_despite_a_click_and_a_dc_offset():
    block = TONE / 1000 + np.float32(0.2)
    block[0] = 1
    (amplified,) = amplify_quiet([block], RATE)
    assert amplified[0] == 1
    np.testing.assert_allclose(amplified[1:] - amplified[1:].mean(), 0.03 * TONE[1:], atol=1e-4)


def test_only_a_minute_is_held_and_the_gain_never_rises():
    blocks = iter([TONE / 1000] * 20 + [TONE / 100, TONE / 1000, TONE / 2, TONE / 1000])
    amplified = amplify_quiet(blocks, RATE)
    next(amplified)
    assert blocks.__length_hint__() == 24 - 15
    assert [block.max() for block in amplified][-5:] == pytest.approx(
        [0.03, 0.03, 0.003, 0.5, 0.001], rel=0.01
    )
