import numpy as np
import pytest

from asrkit.acoustic.online_cmn import OnlineCmn

MEAN = np.full(20, 12.0)
SPECTRA = np.random.default_rng(2).normal(12, 1, (50, 20)).astype(np.float32)


@pytest.mark.parametrize("weighted", [False, True])
def test_loudness_does_not_reach_the_network(weighted):
    quiet, loud = (OnlineCmn(MEAN, 1.0, weighted).push(SPECTRA + gain) for gain in (-8, 5))
    np.testing.assert_allclose(quiet, loud, atol=1e-4)


def test_silence_before_the_speech_moves_only_the_plain_mean():
    def shift(weighted):
        after_silence = OnlineCmn(MEAN, 1.0, weighted).push(np.vstack([SPECTRA - 12] * 4 + [SPECTRA]))
        return (after_silence[-25:] - OnlineCmn(MEAN, 1.0, weighted).push(SPECTRA)[-25:]).mean()

    assert shift(weighted=False) > 8
    assert abs(shift(weighted=True)) < 1.2


def test_a_preview_shows_that_a_voice_before_the_speaker_is_quieter():
    spectra, live, previewed = (
        np.vstack([SPECTRA - 5, SPECTRA]),
        *(OnlineCmn(MEAN, 1.0, True) for _ in range(2)),
    )
    previewed.preview(spectra)
    first, second = live.push(spectra).reshape(2, -1).mean(axis=1)
    assert second - first < 2
    first, second = previewed.push(spectra).reshape(2, -1).mean(axis=1)
    assert second - first > 4.3
