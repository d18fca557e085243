import shutil
from pathlib import Path

import numpy as np
import pytest

from asrkit.features.store import read_features
from asrkit.model import Model

pytestmark = pytest.mark.usefixtures("three_words")


def train_without_audio(asrkit, *arguments, code=0):
    shutil.move("audio", "away")
    messages = asrkit("train", "data", "model", *arguments, code=code).stderr
    shutil.move("away", "audio")
    return messages


def recognises_the_audio(asrkit):
    return asrkit("decode", "data", "--model", "model").stdout == Path("data/text").read_text()


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ("--kind plp --format htk", "plp"),
        ("--kind autocorrelation --format ark", "lpcc"),
        ("--kind lar", "lar"),
    ],
)
def test_a_model_of_stored_features_needs_no_audio_and_decodes_audio(asrkit, options, kind):
    asrkit("features", "data", "-o", "stored", "--rate", 8000, *options.split())
    train_without_audio(asrkit, "--features", "stored")
    assert Model(Path("model")).settings.features.kind == kind
    assert recognises_the_audio(asrkit)


@pytest.mark.parametrize(("kind", "distance"), [("mfcc", "euclidean"), ("lpc", "itakura")])
def test_a_discrete_models_symbols_are_the_codes_of_the_given_codebook(asrkit, kind, distance):
    asrkit("features", "data", "-o", "stored", "--rate", 8000, "--kind", kind)
    asrkit("vq", "train", "stored", "-o", "book.npz", "--size", 16, "--distance", distance)
    train_without_audio(asrkit, "--features", "stored", "--codebook", "book.npz")
    [codebook] = Model(Path("model")).acoustic.scorer.quantizer.codebooks
    np.testing.assert_array_equal(codebook.codewords, np.load("book.npz")["words"])
    assert recognises_the_audio(asrkit)
    if kind == "mfcc":
        name, features = next(read_features(Path("stored")))
        codes = asrkit("vq", "encode", f"stored/{name}.npy", "--codebook", "book.npz").stdout.split()[1:]
        assert Model(Path("model")).acoustic.scorer.codes(features)[:, 0].tolist() == list(map(int, codes))


def test_changed_features_and_a_changed_codebook_are_not_done_already(asrkit):
    asrkit("features", "data", "-o", "stored")
    asrkit("vq", "train", "stored", "-o", "book.npz", "--size", 8)
    command = ["train", "data", "model", "--features", "stored", "--codebook", "book.npz"]
    asrkit(*command)
    assert "done already" in asrkit(*command).stderr
    file = min(Path("stored").rglob("*.npy"))
    np.save(file, np.load(file)[::-1])
    assert file.name in asrkit(*command, code=2).stderr
    asrkit(*command, "--force")
    asrkit("vq", "train", "stored", "-o", "book.npz", "--size", 4)
    assert "other data or settings" in asrkit(*command, code=2).stderr


def test_missing_features_are_named_in_one_message(asrkit):
    asrkit("features", "data", "-o", "stored")
    removed = sorted(Path("stored").rglob("*.npy"))[:2]
    for file in removed:
        file.unlink()
    [message] = asrkit("train", "data", "model", "--features", "stored", "-q", code=1).stderr.splitlines()
    assert all(file.stem in message for file in removed)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--features data", "holds no features"),
        ("--features stored --codebook book.npz", "do not fit book.npz: they are `lpc`"),
        ("--features stored --init english", "do not fit"),
        ("--codebook book.npz --config mono", "--config discrete"),
    ],
)
def test_stages_that_do_not_fit_give_one_message(asrkit, options, cause):
    asrkit("features", "data", "-o", "stored", "--kind", "lpc")
    asrkit("vq", "train", "data", "-o", "book.npz", "--size", 2)
    [message] = asrkit("train", "data", "model", "-q", *options.split(), code=2).stderr.splitlines()
    assert cause in message
    assert not Path("model").exists()
