import itertools

import numpy as np
import pytest
from scipy import ndimage, signal, stats

from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.methods.analysis.spectral_lines import peak_bands, thinned, traced
from asrkit.procedural.operators.line_chain import LineChain, line_string
from asrkit.procedural.operators.lines import sequence_trellis
from asrkit.procedural.operators.places import VowelPlaceModel, backness
from asrkit.procedural.operators.segmentation import find_segments
from asrkit.search.trellis import viterbi

LINES = FeatureSettings("lines", frame_length=0.06, floor=1)


def synthetic_vowel(formants, seconds=0.25, pitch=110):
    sound = signal.lfilter([1], [1, -0.95], np.arange(int(16000 * seconds)) % (16000 // pitch) == 0)
    for hertz in formants:
        pole = np.exp((-np.pi * 80 + 2j * np.pi * hertz) / 16000)
        sound = signal.lfilter([1], np.poly([pole, pole.conj()]), sound - sound.mean())
    return 0.3 * sound / np.abs(sound).max()


def test_peaks_are_cut_below_their_own_top_and_faint_ones_dropped():
    row = np.array([[0, 43, 46, 50, 47, 45, 48, 30, 0, 5, 0, 20, 0]], float)
    assert np.flatnonzero(peak_bands(row, 6.0, 40.0)).tolist() == [2, 3, 4, 6, 11]


@pytest.mark.parametrize("seed", range(10))
def test_thinning_keeps_every_part_and_hole_and_leaves_little(seed):
    picture = np.pad(ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(30, 40)), 2) > 0, 2)
    skeleton = thinned(picture)
    assert not (skeleton & ~picture).any()
    assert ndimage.label(skeleton, np.ones((3, 3)))[1] == ndimage.label(picture, np.ones((3, 3)))[1]
    assert ndimage.label(~skeleton)[1] == ndimage.label(~picture)[1]
    assert not ndimage.binary_erosion(skeleton, np.ones((2, 3))).any()


def test_a_band_thins_to_its_middle_from_end_to_end():
    picture = np.zeros((7, 20), bool)
    picture[:, 4:15] = True
    assert np.argwhere(thinned(picture)).tolist() == [[time, 9] for time in range(7)]


def test_tracing_passes_a_strong_spur_and_drops_specks():
    picture = np.array(
        [[character == "#" for character in row] for row in ("#.....#", ".###...", "#......", ".#.....")]
    )
    levels = np.tile(np.arange(7.0), (4, 1))
    assert traced(picture, levels, 4).tolist() == [[0.5, 0.5]]


@pytest.mark.parametrize("formants", [(300, 2300, 3000), (730, 1200, 2450), (450, 900, 2400)])
def test_lines_hold_the_formants_of_a_synthetic_vowel(formants):
    hertz = static_features(synthetic_vowel(formants), LINES)[5:, :16]
    assert np.abs(hertz[:, :, None] - formants).min(axis=1).max() < 80
    assert np.count_nonzero(hertz, axis=1).max() <= 6


def test_a_string_counts_from_the_strongest_low_line():
    row = np.array([250, 700, 2000, 0, 60, 70, 75, 0])
    assert line_string(row).tolist() == [[700, -5], [-450, -10], [1300, 5]]


def random_strings(rng, count):
    centres = np.array([[400, -3], [600, -10], [1900, -5]])
    return [
        (centres + rng.normal(0, (50, 3), (3, 2)))[[True, rng.random() < 0.5, True]] for _ in range(count)
    ]


def test_a_chain_sums_over_all_its_paths():
    strings = random_strings(np.random.default_rng(0), 20)
    chain = LineChain.untrained(strings, 2).reestimated(strings)
    for string, log_likelihood in zip(strings[:3], chain.log_likelihoods(strings[:3]), strict=True):
        total = 0
        for path in map(list, itertools.product(range(len(chain.source)), repeat=len(string))):
            if chain.source[path].tolist() == [0, *chain.target[path[:-1]]]:
                density = stats.norm.pdf(string, chain.means[path], np.sqrt(chain.variances[path])).prod()
                total += density * chain.probability[path].prod() * chain.ending[chain.target[path[-1]]]
        assert log_likelihood == pytest.approx(np.log(total))


def test_training_gains_at_every_step_and_finds_the_line_that_may_be_missing():
    strings = random_strings(np.random.default_rng(0), 200)
    chains = [LineChain.untrained(strings, 2)]
    for _ in range(3):
        chains.append(chains[-1].reestimated(strings))
    assert (np.diff([chain.log_likelihoods(strings).sum() for chain in chains]) > -1e-3).all()
    chain = chains[-1]
    assert np.bincount(chain.source, chain.probability) + chain.ending == pytest.approx(1)
    assert chain.probability[chain.source == 1] == pytest.approx([0.5, 0.5], abs=0.08)
    assert chain.means[chain.source == 1, 0] == pytest.approx([600, 1900], abs=20)


def test_the_rule_decides_only_between_close_back_and_front():
    back, front = (
        np.array([[400.0, 0], [500, -4], [2000, -9]]),
        np.array([[400.0, 0], [500, -20], [2000, -9]]),
    )
    assert (backness(back), backness(front), backness(back[:1])) == (1, -1, 0)
    places = VowelPlaceModel(LINES, {}, [], ["front", "central", "back"], np.ones(3))
    for scores, place in ([-1, -9, -1.5], "back"), ([-1, -9, -3], "front"), ([-1, -1.2, -1.5], "front"):
        assert places.decide(np.array(scores), [back], threshold=1) == place


@pytest.mark.parametrize("frames", [5, 6, 11])
def test_a_sequence_of_places_takes_the_best_split_within_its_durations(frames):
    scores = np.random.default_rng(frames).normal(size=(frames, 3))
    splits = [
        scores[:cut, 2].sum()
        + scores[cut:, 0].sum()
        + np.log(0.5) * (max(cut - 4, 0) + max(frames - cut - 4, 0))
        for cut in range(3, frames - 2)
    ]
    assert viterbi(sequence_trellis([2, 0], 3, 4), scores)[0] == pytest.approx(max(splits, default=-np.inf))


def test_segments_of_synthetic_syllables_have_their_heads_and_tails():
    rng = np.random.default_rng(0)
    hiss, pause = 0.01 * np.diff(rng.normal(size=2402), 2), np.zeros(3200)
    vowel = synthetic_vowel((500, 1500, 2500))
    sound = np.concatenate([pause, hiss, vowel, pause, vowel, pause[:1120], hiss, pause])
    one, other = find_segments(sound + 1e-4 * rng.normal(size=len(sound)))
    assert (one.cues, other.cues.split()[1:]) == ("LDD LNS LVI", ["LVI", "SDD", "LNS"])
    assert [*one.head, *one.vocalic, *other.tail] == pytest.approx(
        [0.2, 0.35, 0.35, 0.6, 1.05, 1.27], abs=0.04
    )
    assert (one.span[0], one.span[1]) == (0, other.span[0])
    assert find_segments(np.zeros(8000)) == find_segments(np.zeros(10)) == []
