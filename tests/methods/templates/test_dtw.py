import numpy as np
import pytest
from dtaidistance import dtw_ndim
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from asrkit.features.extract import compute_features
from asrkit.features.settings import FeatureSettings
from asrkit.methods.templates.dtw import CONSTRAINTS, DtwOptions, TemplateBank, all_pairs, subsequence_matches
from asrkit.signal.audio import read_audio


def every_path(constraint, rows, columns, path):
    """All continuations of `path` to the last row, straight from each constraint's definition."""
    row, column = path[-1]
    if row == rows - 1:
        yield path
    steps = [(1, 1), (1, 0), (0, 1)]
    if constraint == "itakura":
        just_stayed = len(path) > 1 and path[-2][1] == column
        steps = [(1, 1), (1, 2)] if just_stayed else [(1, 0), (1, 1), (1, 2)]
    for down, across in steps:
        if row + down < rows and column + across < columns:
            yield from every_path(constraint, rows, columns, [*path, (row + down, column + across)])


def mean_cost(constraint, local, path):
    if constraint != "symmetric":
        return sum(local[cell] for cell in path) / (
            len(local) if constraint == "itakura" else sum(local.shape)
        )
    weights = np.diff([(-1, -1), *path], axis=0).sum(axis=1)
    return np.average([local[cell] for cell in path], weights=weights)


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@given(st.integers(0, 10**6), st.sampled_from(["euclidean", "cosine"]), st.sampled_from([None, 0, 1]))
def test_distances_and_paths_are_the_best_of_all_paths(constraint, seed, distance, band):
    rng = np.random.default_rng(seed)
    width = rng.integers(2, 10)
    x, *templates = (rng.normal(size=(frames, width)) for frames in rng.integers(1, 6, 4))
    bank, dtw_options = TemplateBank(templates), DtwOptions(constraint, distance, band)
    for y, computed, path in zip(
        templates, bank.distances([x], dtw_options)[0], bank.paths(x, dtw_options), strict=True
    ):
        local, last = cdist(x, y, distance), (len(x) - 1, len(y) - 1)
        allowed = [
            candidate
            for candidate in every_path(constraint, len(x), len(y), [(0, 0)])
            if candidate[-1] == last
            and (
                band is None
                or all(
                    min(0, len(y) - len(x)) - band <= j - i <= max(0, len(y) - len(x)) + band
                    for i, j in candidate
                )
            )
        ]
        best = min((mean_cost(constraint, local, candidate) for candidate in allowed), default=np.inf)
        assert computed == pytest.approx(best, abs=1e-5)
        cells = [tuple(cell) for cell in path.tolist()]
        if allowed:
            assert cells in allowed
            assert mean_cost(constraint, local, cells) == pytest.approx(best, abs=1e-5)
        else:
            assert not cells


def test_itakuras_constraint_finds_a_path_that_the_greedy_recursion_misses():
    # The best way to cell (2, 1) stays on frame 1, which would bar the only way on to (3, 1).
    x, y = np.array([[0.0], [4.0], [5.0], [5.0]]), np.array([[0.0], [5.0]])
    (path,) = TemplateBank([y]).paths(x, DtwOptions("itakura", "euclidean"))
    assert path[:, 1].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("band", [None, 3])
def test_distances_of_speech_equal_dtaidistances(demo, band):
    settings = FeatureSettings(rate=8000)
    files = sorted((demo / "train").glob("letters-*.opus"))[-35:]
    clips = [compute_features(read_audio(file, 8000), settings) for file in files]
    lengths = np.array([len(clip) for clip in clips])
    computed = all_pairs(clips, DtwOptions("unweighted", "euclidean", band)) * np.add.outer(lengths, lengths)
    window = None if band is None else band + 1
    doubles = [clip.astype(np.float64) for clip in clips]
    expected = dtw_ndim.distance_matrix(
        doubles, use_c=True, parallel=False, inner_dist="euclidean", window=window
    )
    np.testing.assert_allclose(computed, expected, rtol=1e-5)


@pytest.mark.parametrize("constraint", ["symmetric", "itakura"])
def test_all_pairs_are_those_of_each_pair_alone(constraint):
    rng, dtw_options = np.random.default_rng(0), DtwOptions(constraint)
    sequences = [rng.normal(size=(frames, 3)) for frames in rng.integers(1, 30, 70)]
    alone = np.hstack([TemplateBank([sequence]).distances(sequences, dtw_options) for sequence in sequences])
    np.testing.assert_allclose(all_pairs(sequences, dtw_options), alone, atol=1e-5)


@given(st.integers(0, 10**6))
def test_each_occurrence_is_the_best_path_to_its_end(seed):
    rng = np.random.default_rng(seed)
    template, recording = rng.normal(size=(rng.integers(1, 5), 2)), rng.normal(size=(rng.integers(2, 10), 2))
    local = cdist(template, recording)
    paths = [
        path for start in range(len(recording)) for path in every_path("itakura", *local.shape, [(0, start)])
    ]
    ranked = sorted((mean_cost("itakura", local, path), path[0][1], path[-1][1] + 1) for path in paths)
    matches = list(subsequence_matches(template, recording, "euclidean"))
    assert min(distance for _, _, distance in matches) == pytest.approx(ranked[0][0], abs=1e-3)
    for first, end, distance in matches:
        best = next(path for path in ranked if path[2] == end)
        assert (distance, first) == pytest.approx(best[:2], abs=1e-3)
