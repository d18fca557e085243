"""Converted features are compared with those computed from the audio."""

from pathlib import Path

import numpy as np
import pytest

from asrkit.features.store import read_features

pytestmark = pytest.mark.usefixtures("three_words")


@pytest.mark.parametrize(
    ("stored", "conversion", "direct"),
    [
        ("--kind autocorrelation", "--kind lsf", "--kind lsf"),
        ("--kind autocorrelation --format ark", "--kind lpcc", "--config no-energy.yaml"),
        ("--kind lpc", "--kind lpcc --deltas 1 --format ark", "--kind lpcc_no_c0 --deltas 1"),
        ("--kind lsf --format htk", "--kind lar --format htk", "--kind lar"),
        ("--kind lar", "--kind reflection", "--kind reflection"),
        ("--kind reflection --deltas 2 --splice 1", "--kind lpc --deltas 0 --splice 0", "--kind lpc"),
        ("--format htk", "--normalize mean --deltas 2", "--normalize mean --deltas 2"),
        ("--normalize mean --per-speaker", "--splice 2", "--normalize mean --per-speaker --splice 2"),
    ],
)
def test_conversion_equals_computing_from_audio(asrkit, stored, conversion, direct):
    Path("no-energy.yaml").write_text("kind: lpcc\nenergy: false\n")
    asrkit("features", "data", "-o", "stored", "--rate", 8000, *stored.split())
    asrkit("features", "stored", "-o", "converted", *conversion.split())
    asrkit("features", "data", "-o", "direct", "--rate", 8000, *direct.split())
    converted, expected = dict(read_features(Path("converted"))), dict(read_features(Path("direct")))
    assert converted.keys() == expected.keys()
    for name, features in expected.items():
        np.testing.assert_allclose(converted[name], features, atol=2e-3 * np.abs(features).max())


def test_any_lpc_form_gives_the_itakura_codes_of_the_audio(asrkit):
    asrkit("features", "data", "-o", "lpc", "--kind", "lpc", "--rate", 8000)
    asrkit("vq", "train", "lpc", "--distance", "itakura", "--size", 8, "-o", "book.npz")
    stored, audio = (
        asrkit("vq", "encode", source, "--codebook", "book.npz").stdout for source in ("lpc", "data")
    )
    assert len(set(stored.split())) == 12 + 8
    assert np.mean(np.array(stored.split()) == np.array(audio.split())) > 0.99


@pytest.mark.parametrize(
    ("stored", "command", "cause"),
    [
        ("", "features stored -o out --kind lpc", "they are `mfcc`"),
        ("--kind lpc", "features stored -o out --kind mel_lpcc", "lacks the gain"),
        ("--kind lpc --normalize mean", "features stored -o out --kind lsf", "cannot be undone"),
        ("", "features stored -o out --rate 8000", "their rate is 16000"),
        ("", "features stored -o stored --deltas 1", "would replace an input"),
        ("", "vq train stored -o out --distance itakura", "`autocorrelation`"),
        ("--kind lpc", "hmm train stored -o out --outputs autoregressive", "lacks the gain"),
    ],
)
def test_features_that_do_not_fit_give_one_message(asrkit, stored, command, cause):
    asrkit("features", "data", "-o", "stored", *stored.split())
    [message] = asrkit(*command.split(), code=2).stderr.splitlines()
    assert cause in message
    assert not Path("out").exists()


def test_features_of_unknown_settings_with_one_fault_give_one_message(asrkit):
    asrkit("features", "data", "-o", "stored", "--kind", "lpc")
    Path("stored/.features.yaml").unlink()
    [message] = asrkit(
        "vq", "train", "stored", "--distance", "itakura", "-o", "a.npz", code=2
    ).stderr.splitlines()
    assert "and 2 more is not of the kind" in message


def test_a_folder_of_mixed_settings_claims_none(asrkit):
    asrkit("features", "data", "-o", "stored")
    assert not asrkit("features", "audio/minutes/0.wav", "-o", "stored").stderr
    assert "from another run" in asrkit("features", "data", "-o", "stored", "--rate", 8000).stderr
    assert "does not record" in asrkit("train", "data", "model", "--features", "stored", code=2).stderr
