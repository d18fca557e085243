import shutil

import numpy as np
import pytest
import soundfile
from scipy.spatial.distance import cdist

from asrkit.features.distances import pairwise
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.signal.audio import read_audio

AUTOCORRELATION = FeatureSettings("autocorrelation", 8000)


@pytest.fixture(scope="module")
def work(asrkit, demo, tmp_path_factory):
    """Real speech as `audio/a.wav`, its `feats/a.npy` without a record of its settings, and a codebook `mfcc.npz`."""
    folder = tmp_path_factory.mktemp("vq")
    (folder / "audio").mkdir()
    soundfile.write(folder / "audio/a.wav", read_audio(demo / "test/conf-extended.opus", 8000), 8000)
    asrkit("features", folder / "audio", "-o", folder / "feats", "--rate", 8000)
    (folder / "feats/.features.yaml").unlink()
    asrkit("vq", "train", folder / "audio", "-o", folder / "mfcc.npz", "--size", 8, "--rate", 8000)
    return folder


def test_decoding_the_codes_gives_the_nearest_codewords(asrkit, work, tmp_path):
    codebook_option = ("--codebook", work / "mfcc.npz")
    asrkit("vq", "encode", work / "audio", *codebook_option, "-o", tmp_path / "codes")
    assert asrkit("vq", "encode", work / "feats", *codebook_option).stdout == (tmp_path / "codes").read_text()
    asrkit("vq", "decode", tmp_path / "codes", *codebook_option, "-o", tmp_path)
    codewords = np.load(work / "mfcc.npz")["words"]
    nearest = cdist(np.load(work / "feats/a.npy"), codewords).argmin(axis=1)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), codewords[nearest])


def test_stored_features_give_the_same_codebook(asrkit, work, tmp_path):
    table = asrkit(
        "vq", "train", work / "feats", "-o", tmp_path / "b", "--size", 8, "--rate", 8000, "--jobs", 1
    )
    assert (tmp_path / "b").read_bytes() == (work / "mfcc.npz").read_bytes()
    assert [line.split()[0] for line in table.stdout.splitlines()] == ["size", "1", "2", "4", "8"]


def test_a_codebook_of_unknown_features_refuses_audio(asrkit, work, tmp_path):
    asrkit("vq", "train", work / "feats", "-o", tmp_path / "b", "--size", 2, "--method", "minimax")
    assert (
        "unknown settings"
        in asrkit("vq", "encode", work / "audio", "--codebook", tmp_path / "b", code=2).stderr
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--distortion", "itakura"], "not of the kind `autocorrelation`"),
        (["--distortion", "itakura", "--kind", "lpc"], "needs features of the kind"),
        (["--kind", "fbank"], "has 13 columns, where 23"),
        (["--size", 5000], "too few for 5000"),
    ],
)
def test_wrong_training_is_refused(asrkit, work, tmp_path, flags, cause):
    assert cause in asrkit("vq", "train", work / "feats", "-o", tmp_path / "b", *flags, code=2).stderr
    assert not (tmp_path / "b").exists()


def test_bad_inputs_are_named_and_the_rest_encoded(asrkit, work, tmp_path):
    shutil.copy(work / "feats/a.npy", tmp_path / "z good.npy")
    (tmp_path / "cut.npy").write_bytes((work / "feats/a.npy").read_bytes()[:200])
    np.save(tmp_path / "nan.npy", np.full((2, 13), np.nan))
    result = asrkit("vq", "encode", tmp_path, "--codebook", work / "mfcc.npz", code=1)
    assert [line.split()[0] for line in result.stdout.splitlines()] == ["z_good"]
    assert "cut.npy: damaged" in result.stderr and "nan holds NaN" in result.stderr


@pytest.mark.parametrize(
    ("codes", "code", "cause"),
    [("a 1\nb 8", 2, "codes:2: `8`"), ("a -1", 2, "`-1`"), ("", 2, "no codes"), ("../a 1", 1, "cannot name")],
)
def test_wrong_codes(asrkit, work, tmp_path, codes, code, cause):
    (tmp_path / "codes").write_text(codes)
    arguments = (tmp_path / "codes", "--codebook", work / "mfcc.npz", "-o", tmp_path / "out")
    assert cause in asrkit("vq", "decode", *arguments, code=code).stderr
    assert not list(tmp_path.rglob("*.npy"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"words": np.ones((2, 5), np.float32)}, "damaged: its code words are not of its feature settings"),
        ({"distortion": "itakura"}, "damaged: its code words are not a table"),
        ({"format_version": 2}, "written by a newer asrkit"),
    ],
)
def test_a_damaged_or_newer_codebook_is_named(asrkit, work, tmp_path, change, cause):
    write_arrays(tmp_path / "bad.npz", "codebook", 1, read_arrays(work / "mfcc.npz", "codebook", 1) | change)
    assert (
        f"bad.npz: {cause}"
        in asrkit("vq", "encode", work / "audio", "--codebook", tmp_path / "bad.npz", code=2).stderr
    )


@pytest.mark.parametrize("whiten", [False, True])
def test_components_are_those_of_the_singular_value_decomposition(asrkit, work, tmp_path, whiten):
    features = np.load(work / "feats/a.npy")
    for name, part in (("early", features[:50]), ("late", features[50:])):
        np.save(tmp_path / f"{name}.npy", part)
    asrkit("pca", "train", tmp_path, "-o", tmp_path / "p", "--rate", 8000, *["--whiten"] * whiten)
    asrkit("pca", "apply", work / "audio", "--projection", tmp_path / "p", "-o", tmp_path / "out")
    left, singular_values, _ = np.linalg.svd(
        features - np.float64(features).mean(axis=0), full_matrices=False
    )
    kept = 1 + (np.cumsum(singular_values**2) < 0.95 * (singular_values**2).sum()).sum()
    expected = (left * (np.sqrt(len(features)) if whiten else singular_values))[:, :kept]
    np.testing.assert_allclose(np.abs(np.load(tmp_path / "out/a.npy")), np.abs(expected), atol=1e-3)


def test_no_input_is_overwritten(asrkit, work, tmp_path):
    asrkit("pca", "train", work / "feats", "-o", tmp_path / "p", "--dimensions", 2)
    for arguments in (
        ("pca", "apply", work / "feats", "--projection", tmp_path / "p", "-o", work / "feats"),
        ("pca", "apply", work / "feats/a.npy", "--projection", tmp_path / "p", "-o", work / "feats"),
        ("vq", "encode", work / "audio", "--codebook", work / "mfcc.npz", "-o", work / "mfcc.npz"),
        ("resynthesize", work / "audio/a.wav", "-o", work / "audio/a.wav"),
    ):
        assert "would replace an input" in asrkit(*arguments, code=2).stderr


def spectral_loss(work, path):
    """The median Itakura distortion of the louder half of the frames."""
    before, after = (
        static_features(read_audio(file, 8000), AUTOCORRELATION) for file in (work / "audio/a.wav", path)
    )
    return np.median(pairwise("itakura", before, after).diagonal()[before[:, 0] > np.median(before[:, 0])])


@pytest.mark.parametrize(
    "kind", ["lpc", "reflection", "lar", "lsf", "lpcc", "mel_lpcc", "mfcc", "fbank", "plp", "stft", "gabor"]
)
def test_resynthesis_keeps_the_spectrum(asrkit, work, tmp_path, kind):
    asrkit("resynthesize", work / "audio/a.wav", "-o", tmp_path / "b.wav", "--kind", kind, "--rate", 8000)
    assert spectral_loss(work, tmp_path / "b.wav") < 0.4


def test_resynthesis_keeps_length_pitch_and_level(asrkit, work, tmp_path):
    asrkit(
        "resynthesize", work / "audio/a.wav", "-o", tmp_path / "b.wav", "--kind", "formants", "--rate", 8000
    )
    sounds = [read_audio(path, 8000) for path in (work / "audio/a.wav", tmp_path / "b.wav")]
    assert len(sounds[0]) == len(sounds[1])
    assert sounds[1].std() == pytest.approx(sounds[0].std(), rel=0.2)
    before, after = (static_features(samples, FeatureSettings("pitch", 8000))[:, 0] for samples in sounds)
    assert np.median(np.abs(after[before > 0] / before[before > 0] - 1)) < 0.02


@pytest.mark.parametrize(
    "features", ["kind: autocorrelation", "normalize: mean_variance\ndeltas: 1\nsplice: 1"]
)
def test_more_bits_sound_closer(asrkit, work, tmp_path, features):
    (tmp_path / "c.yaml").write_text(f"rate: 8000\n{features}")
    flags = ["--config", tmp_path / "c.yaml", *["--distortion", "itakura"] * ("kind" in features)]
    losses = []
    for size, rate in ((2, 1400), (64, 1900)):
        asrkit("vq", "train", work / "audio", "-o", tmp_path / "b", "--size", size, *flags)
        result = asrkit(
            "resynthesize", work / "audio/a.wav", "-o", tmp_path / "b.wav", "--codebook", tmp_path / "b"
        )
        assert result.stdout.startswith(f"{rate} bit/s")
        losses.append(spectral_loss(work, tmp_path / "b.wav"))
    assert losses[1] < losses[0] / 2


def test_silence_stays_silent_and_pitch_has_no_envelope(asrkit, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(400), 16000)
    asrkit("resynthesize", tmp_path / "a.wav", "-o", tmp_path / "b.wav")
    assert soundfile.read(tmp_path / "b.wav")[0].tolist() == [0] * 400
    refused = asrkit("resynthesize", tmp_path / "a.wav", "-o", tmp_path / "b.wav", "--kind", "pitch", code=2)
    assert "no spectral envelope" in refused.stderr
