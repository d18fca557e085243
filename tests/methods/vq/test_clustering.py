import numpy as np
import pytest
from scipy import linalg, signal
from scipy.spatial.distance import cdist

from asrkit.corpus.feature_inputs import sample_frames
from asrkit.errors import AsrkitError
from asrkit.execution.workers import local_workers
from asrkit.features.distances import pairwise
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.methods.vq.clustering import METHODS, train_codebook
from asrkit.methods.vq.codebook import Codebook

RNG = np.random.default_rng(0)
CENTRES = np.array([[0, 0], [0, 20], [30, 0], [60, 50], [-40, 10]])
BLOBS = np.float32(np.repeat(CENTRES, 60, axis=0) + RNG.standard_normal((300, 2)))
FILTERS = np.array([[1, -1.2, 0.7], [1, 0.9, 0.5], [1, 0, -0.8]])
NOISES = [signal.lfilter([0.01], taps, RNG.standard_normal(8000)) for taps in FILTERS]
AUTOCORRELATIONS = np.vstack(
    [
        static_features(noise, FeatureSettings("autocorrelation", preemphasis=0, lpc_order=2))
        for noise in NOISES
    ]
)


@pytest.fixture(scope="module")
def workers():
    with local_workers(1) as pool:
        yield pool


def distortions(name, frames, codewords):
    return (
        cdist(frames, codewords, "sqeuclidean") if name == "euclidean" else pairwise(name, frames, codewords)
    )


def test_kmeans_finds_the_means_of_separate_clusters(workers):
    codebook, fits = train_codebook(BLOBS, 5, workers)
    means = BLOBS.reshape(5, 60, 2).mean(axis=1)
    np.testing.assert_allclose(codebook.decode(codebook.encode(CENTRES)), means, atol=1e-4)
    assert [fit.size for fit in fits] == [1, 2, 4, 5]
    assert fits[0].mean == pytest.approx(BLOBS.var(axis=0).sum(), rel=1e-5)
    assert (fits[-1].entropy, fits[-1].smallest_cell) == (pytest.approx(np.log2(5)), 60)


def test_itakura_finds_the_filters_whatever_the_level(workers):
    levels = np.float32(10 ** RNG.uniform(-3, 3, (len(AUTOCORRELATIONS), 1)))
    codebook, _ = train_codebook(AUTOCORRELATIONS * levels, 3, workers, "itakura")
    predictors = [
        -linalg.solve_toeplitz(codeword[:2], codeword[1:])
        for codeword in codebook.decode(codebook.encode(AUTOCORRELATIONS[::48]))
    ]
    np.testing.assert_allclose(predictors, FILTERS[:, 1:], atol=0.05)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "frames"), [("euclidean", BLOBS), ("itakura", AUTOCORRELATIONS)])
def test_the_reported_fit_is_that_of_the_nearest_codewords(workers, method, name, frames):
    codebook, fits = train_codebook(frames, 11, workers, name, method)
    table = distortions(name, frames, codebook.codewords)
    np.testing.assert_array_equal(codebook.encode(frames), table.argmin(axis=1))
    np.testing.assert_allclose(fits[-1][1:3], [table.min(axis=1).mean(), table.min(axis=1).max()], rtol=1e-4)
    falling = [fit.worst if method == "minimax" else fit.mean for fit in fits]
    assert falling == sorted(falling, reverse=True)


@pytest.mark.parametrize(("name", "frames"), [("euclidean", BLOBS), ("itakura", AUTOCORRELATIONS)])
def test_a_minimax_codeword_is_the_member_with_the_least_worst_distortion(workers, name, frames):
    codebook, _ = train_codebook(frames, 4, workers, name, "minimax")
    for code, codeword in enumerate(codebook.codewords):
        members = frames[codebook.encode(frames) == code]
        np.testing.assert_array_equal(
            codeword, members[distortions(name, members, members).max(axis=0).argmin()]
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "frames"), [("euclidean", BLOBS[::25]), ("itakura", AUTOCORRELATIONS[::12])]
)
def test_no_cell_is_empty_though_most_frames_are_equal(workers, method, name, frames):
    crowded = np.repeat(frames, [300] + [2] * 11, axis=0)
    codebook, _ = train_codebook(crowded, 12, workers, name, method)
    assert sorted(codebook.encode(frames)) == list(range(12))
    with pytest.raises(AsrkitError, match="only 12 of the frames differ"):
        train_codebook(crowded, 13, workers, name, method)


def test_several_codebooks_share_a_file(tmp_path):
    first, second = Codebook(BLOBS[:3]), Codebook(AUTOCORRELATIONS[:2], "itakura")
    write_arrays(tmp_path / "both.npz", "test", 1, first.arrays("0_") | second.arrays("1_"))
    read = Codebook.of_arrays(read_arrays(tmp_path / "both.npz", "test", 1), "1_")
    assert (read.distortion, read.codewords.tolist()) == ("itakura", AUTOCORRELATIONS[:2].tolist())


def test_too_many_frames_are_thinned_evenly():
    pieces = np.split(np.arange(1000)[:, None], [3, 4, 90, 555])
    kept, seen = sample_frames((("", piece) for piece in pieces), 200)
    assert (kept.ravel().tolist(), seen) == (list(range(0, 1000, 8)), 1000)
