from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import soundfile

from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE, WORD_POSITIONS
from asrkit.corpus.inputs import find_inputs
from asrkit.features.settings import FeatureSettings
from asrkit.signal.augmentation.augmenter import Augmentation, Augmenter
from asrkit.training.neural.batches import AugmentedExample, Collator
from asrkit.training.neural.excerpts import Excerpt
from asrkit.training.neural.spec_augment import SpecAugment, at_tempo
from asrkit.training.neural.torch_network import initial_network

FBANK = FeatureSettings("fbank", rate=8000, mel_bins=20, floor=1)
NETWORK = initial_network(np.zeros(20), 1.0, width=32, blocks=1, lookahead=0)


@pytest.fixture
def burst(tmp_path):
    """A loud phone from 1.2 to 1.8 s, between quiet pauses."""
    samples = np.random.default_rng(0).normal(0, 0.001, 3 * 8000)
    samples[9600:14400] *= 100
    soundfile.write(tmp_path / "burst.wav", samples, 8000)
    (utterance,) = find_inputs([tmp_path / "burst.wav"])
    return Excerpt(
        utterance,
        np.array([POSITION_DEPENDENT_SILENCE, WORD_POSITIONS + 3, POSITION_DEPENDENT_SILENCE]),
        np.array([0, 1.2, 1.8, 2.9]),
    )


@pytest.mark.parametrize(("speed", "tempo"), [(1, 1), (1, 0.8), (1, 1.25), (0.9, 1.15), (1.1, 1.15)])
def test_the_labels_follow_the_sound_at_any_speed_and_tempo(burst, speed, tempo):
    example = AugmentedExample(replace(burst, speed=speed), tempo=tempo)
    batch = Collator(FBANK).batch([example], NETWORK, np.random.default_rng(0))
    level = batch.patches[batch.spans[0], :, 24:48].mean(axis=(1, 2))  # each frame without its neighbours
    loud, labelled = np.flatnonzero(level[:-1] > -3), np.flatnonzero(batch.alignments[0].frame_phones == 1)
    assert len(labelled) == pytest.approx(20 / speed / tempo, abs=1)
    np.testing.assert_allclose(loud[[0, -1]], labelled[[0, -1]], atol=1)


@pytest.mark.parametrize("phones", [slice(0, 3), slice(1, 3), slice(0, 2)])
def test_padding_adds_the_recordings_own_background_and_moves_the_labels(burst, phones):
    part = replace(burst, phones=burst.phones[phones], times=burst.times[phones.start : phones.stop + 1])
    padded = part.padded(0.5, 0.7)
    samples, speech = padded.samples(8000), padded.speech(8000)
    assert len(samples) / 8000 == pytest.approx(part.seconds + 1.2, abs=0.02)
    assert padded.phones.tolist() == burst.phones.tolist()
    np.testing.assert_allclose(
        np.flatnonzero(np.abs(samples) > 0.02)[[0, -1]], [speech.start, speech.stop], atol=80
    )
    np.testing.assert_allclose([samples[:4000].std(), samples[-5000:].std()], 0.001, rtol=0.1)


def test_epochs_share_their_audio_only_so_often_and_in_any_order_of_asking(burst):
    collator = Collator(FBANK, Augmenter(Augmentation(noise_probability=1), 8000))

    def rendered(order):
        epochs = list(islice(collator.epochs([burst], reuse=2), 3))
        return {
            n: np.vstack([collator.spectra(e) for e in sorted(epochs[n], key=lambda e: e.seed)])
            for n in order
        }

    forwards, backwards = rendered([0, 1, 2]), rendered([2, 1, 0])
    assert all(np.array_equal(forwards[n], backwards[n]) for n in range(3))
    assert np.array_equal(forwards[0], forwards[1])
    assert not np.array_equal(forwards[1], forwards[2])


def test_another_voice_moves_a_peak_both_ways_and_does_not_blur_it():
    peak = np.exp(-0.5 * ((np.arange(40) - 20) / 1.5) ** 2).astype(np.float32)
    spectra, rng = np.array([peak, 0 * peak]), np.random.default_rng(0)
    # The second frame shows what is added to all of them.
    moved = np.array([np.subtract(*SpecAugment(voices=1).apply(spectra, rng)) for _ in range(200)])
    moved /= moved.sum(axis=1, keepdims=True)
    centres = moved @ np.arange(40)
    widths = np.sqrt(moved @ np.arange(40) ** 2 - centres**2)
    assert centres.mean() == pytest.approx(20, abs=0.15)
    assert 0.3 < centres.std() < 0.7
    assert widths.mean() == pytest.approx(1.5, abs=0.04)


def test_no_distortion_changes_nothing_and_masking_spares_its_input():
    rng = np.random.default_rng(0)
    spectra = rng.normal(size=(300, 40)).astype(np.float32)
    np.testing.assert_array_equal(
        SpecAugment().apply(at_tempo(spectra, SpecAugment().tempo(rng)), rng), spectra
    )
    masked = SpecAugment(masking=3).apply(spectra, rng)
    assert spectra.all()
    assert (masked == 0).all(axis=0).any()
    assert (masked == 0).all(axis=1).any()
