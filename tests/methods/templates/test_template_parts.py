import numpy as np
import pytest

from asrkit.methods.templates.clustering import average, cluster_templates, k_centres, learn_whitening
from asrkit.methods.templates.endpoints import word_bounds
from asrkit.signal.audio import read_audio


def warped(shape, rng):
    return np.repeat(shape, rng.integers(3, 8, len(shape)), axis=0).astype(np.float32)


def test_minimax_and_medoid_centres():
    points = np.array([0, 1, 2, 6, 10, 100, 101, 102])
    distances = np.abs(points[:, None] - points)
    assert points[k_centres(distances, 2, np.max)].tolist() == [6, 101]
    assert points[k_centres(distances, 2, np.sum)].tolist() == [2, 101]
    assert len(k_centres(np.zeros((4, 4)), 3, np.max)) == 1


def test_the_average_of_warped_noisy_copies_is_their_shape():
    rng, shape = np.random.default_rng(0), 5 * np.eye(4)
    examples = [copy + rng.normal(0, 0.3, copy.shape) for copy in (warped(shape, rng) for _ in range(40))]
    frames = average(examples, "euclidean").frames
    step = frames.argmax(axis=1)
    assert (np.diff(step) >= 0).all() and set(step) == {0, 1, 2, 3}
    assert np.abs(frames - shape[step]).max() < 0.4


@pytest.mark.parametrize("method", ["average", "minimax"])
def test_two_ways_to_say_a_word_get_a_template_each(method):
    rng = np.random.default_rng(0)
    examples = [warped(np.eye(3)[:: 1 if number % 5 else -1], rng) for number in range(210)]
    templates = cluster_templates(examples, 2, method, "cosine")
    assert sorted(template[[0, -1]].argmax(axis=1).tolist() for template in templates) == [[0, 2], [2, 0]]


def test_whitening_scales_down_within_word_variation():
    rng, shape = np.random.default_rng(0), 9 * np.eye(8)[1:]
    speaker_direction = np.eye(8, dtype=np.float32)[0]
    examples = [warped(shape, rng) + rng.normal() * speaker_direction for _ in range(30)]
    whitening = learn_whitening([examples])
    gains = np.linalg.norm(whitening[:-1], axis=1)
    assert gains[0] < gains[1:].min() / 3
    np.testing.assert_allclose(
        (np.concatenate(examples) @ whitening[:-1] + whitening[-1]).mean(axis=0), 0, atol=1e-3
    )


@pytest.mark.parametrize("gain", [1.0, 0.02])
def test_trimming_leaves_out_noise_and_a_click(demo, gain):
    word, rng = read_audio(demo / "train" / "digits-9.opus", 8000), np.random.default_rng(0)
    loud = np.flatnonzero(np.abs(word) > 0.03 * np.abs(word).max())
    noise = rng.normal(0, word.std() / 30, 24000).astype(np.float32)
    clip = noise.copy()
    clip[8000 : 8000 + len(word)] += word
    clip[2000:2080] += rng.normal(0, word.std(), 80)
    assert word_bounds(gain * clip, 8000) == pytest.approx(tuple(8000 + loud[[0, -1]]), abs=800)
    assert word_bounds(gain * noise, 8000) is None
