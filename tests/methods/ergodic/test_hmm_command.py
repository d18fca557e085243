import json
import re

import numpy as np
import pytest
import soundfile

from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.methods.ergodic.model import ErgodicHmm, InputEncoding, write_ergodic
from asrkit.methods.vq.discrete import Discrete


def table(text):
    return {name: rest for name, *rest in map(str.split, text.splitlines())}


@pytest.fixture
def show(asrkit):
    return lambda model: json.loads(asrkit("hmm", "show", model, "--json").stdout)


@pytest.fixture
def coin(asrkit, tmp_path):
    (tmp_path / "tosses").write_text("a heads heads tails\nb heads\n")
    asrkit("hmm", "train", tmp_path / "tosses", "--states", 1, "--starts", 1, "-o", tmp_path / "coin.npz")
    return tmp_path / "coin.npz"


def test_one_state_counts_the_symbols(asrkit, coin, tmp_path):
    scores = table(asrkit("hmm", "score", tmp_path / "tosses", "--model", coin).stdout)
    assert scores == {"a": ["3", f"{np.log(9 / 64):.4f}"], "b": ["1", f"{np.log(3 / 4):.4f}"]}
    assert "heads\t0.7500" in asrkit("hmm", "show", coin).stdout
    symbols = table(asrkit("hmm", "sample", "--model", coin, "--length", 2000).stdout)["sample-1"]
    assert symbols.count("heads") / 2000 == pytest.approx(0.75, abs=0.03)


def test_two_states_separate_vowels_from_consonants(asrkit, show, tmp_path):
    rng, model = np.random.default_rng(0), tmp_path / "m.npz"
    text = "".join(rng.choice(list("KtМ")) + rng.choice(list("aéo")) for _ in range(150))
    (tmp_path / "text.txt").write_text(text + "!\n", "utf-8")
    asrkit("hmm", "train", tmp_path / "text.txt", "--letters", "--starts", 3, "-o", model)
    parameters = show(model)
    groups = {
        "".join(np.array(parameters["symbols"])[np.array(row) > 0.01]) for row in parameters["probabilities"]
    }
    assert groups == {"aoé", "ktм"}
    for flags in ([], ["--posterior"]):
        states = table(asrkit("hmm", "decode", tmp_path / "text.txt", "--model", model, *flags).stdout)[
            "text"
        ]
        assert "".join(states) in ("01" * 150, "10" * 150)


def test_posterior_decoding_differs_from_the_viterbi_path(asrkit, tmp_path):
    # The paths 0 0, 1 1 and 1 2 have the probabilities 0.4, 0.35 and 0.25.
    transitions = np.array([[1, 0, 0], [0, 7 / 12, 5 / 12], [0, 0, 1]])
    model = ErgodicHmm(np.array([0.4, 0.6, 0]), transitions, Discrete(np.ones((3, 1, 1))))
    write_ergodic(tmp_path / "m.npz", model, InputEncoding(("x",)))
    (tmp_path / "input").write_text("u x x\n")
    decode = "hmm", "decode", tmp_path / "input", "--model", tmp_path / "m.npz"
    assert asrkit(*decode).stdout == "u 0 0\n"
    assert asrkit(*decode, "--posterior").stdout == "u 1 0\n"


def test_the_best_of_several_starts_is_kept(asrkit, tmp_path):
    (tmp_path / "input").write_text("u" + " a b a c" * 20)
    flags = "--seed", 2, "--starts", 5, "--iterations", 2, "--tolerance", 0
    result = asrkit("hmm", "train", tmp_path / "input", *flags, "-o", tmp_path / "m.npz")
    scores = {int(seed): float(score) for seed, score in re.findall(r"seed (\d+): (\S+)", result.stderr)}
    assert list(scores) == [2, 3, 4, 5, 6] and max(scores.values()) > max(scores[2], scores[6]) + 1e-4
    _, total = table(asrkit("hmm", "score", tmp_path / "input", "--model", tmp_path / "m.npz").stdout)["u"]
    assert float(total) / 80 == pytest.approx(max(scores.values()), abs=2e-5)


def test_features_far_from_zero_are_fitted_sampled_and_decoded(asrkit, show, tmp_path):
    states, model = np.arange(600) // 20 % 2, tmp_path / "m.npz"
    np.save(tmp_path / "x.npy", np.random.default_rng(0).normal(5e4 + 30 * states[:, None], [1, 2]))
    asrkit("hmm", "train", tmp_path / "x.npy", "-o", model)
    parameters = show(model)
    np.testing.assert_allclose(np.sort(np.array(parameters["means"])[:, 0, 0]), [5e4, 5e4 + 30], atol=0.2)
    np.testing.assert_allclose(np.array(parameters["variances"])[:, 0], [[1, 4]] * 2, rtol=0.2)
    truth = tmp_path / "truth"
    asrkit("hmm", "sample", "--model", model, "--count", 2, "-o", tmp_path / "drawn", "--states-to", truth)
    assert asrkit("hmm", "decode", tmp_path / "drawn", "--model", model).stdout == truth.read_text()
    assert "name a folder" in asrkit("hmm", "sample", "--model", model, code=2).stderr


def test_audio_is_segmented_into_silence_hum_and_hiss(asrkit, tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.1, 4000)
    samples = np.concatenate([np.zeros(4000), 0.3 * np.sin(np.arange(4000) / 5) + hiss / 20, hiss])
    soundfile.write(audio := tmp_path / "a.wav", samples, 8000)
    model = tmp_path / "m.npz"
    asrkit("hmm", "train", audio, "--outputs", "autoregressive", "--states", 3, "--rate", 8000, "-o", model)
    states = table(asrkit("hmm", "decode", audio, "--model", model).stdout)["a"]
    assert sorted("".join(set(states[start : start + 45])) for start in (0, 51, 101)) == ["0", "1", "2"]
    asrkit("hmm", "sample", "--model", model, "-o", tmp_path / "drawn")
    assert table(asrkit("hmm", "score", tmp_path / "drawn", "--model", model).stdout)["sample-1"][0] == "100"
    assert "2\t0\tpredictors" in asrkit("hmm", "show", model).stdout


def test_bad_sequences_are_named_and_the_rest_scored(asrkit, coin, tmp_path):
    (tmp_path / "more").write_text("c heads edge\nd tails\ne\n")
    result = asrkit("hmm", "score", tmp_path / "more", tmp_path / "absent", "--model", coin, code=1)
    assert list(table(result.stdout)) == ["d"]
    assert all(
        cause in result.stderr for cause in ("not know: edge", "`e` has no symbols", "absent: No such")
    )


def test_wrong_calls(asrkit, coin, tmp_path):
    tosses, flat, model = tmp_path / "tosses", tmp_path / "flat.npy", tmp_path / "new.npz"
    np.save(flat, np.ones((50, 2)))
    for arguments, cause in [
        ([tosses, "-o", tosses], "would replace an input"),
        ([tosses, "-o", model, "--mixtures", 2], "--mixtures is for"),
        ([flat, "-o", model], "too few"),
        ([flat, "-o", model, "--outputs", "autoregressive"], "not of the kind `autocorrelation`"),
        ([flat, "-o", model, "--outputs", "autoregressive", "--kind", "mfcc"], "needs features of the kind"),
    ]:
        assert cause in asrkit("hmm", "train", *arguments, code=2).stderr
    assert not model.exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "newer asrkit"),
        ({"transitions": np.eye(2)}, "damaged"),
        ({"symbols": ["heads"]}, "damaged"),
        ({"probabilities": np.ones((1, 1, 2))}, "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(asrkit, coin, change, cause):
    write_arrays(coin, "ergodic HMM", 1, read_arrays(coin, "ergodic HMM", 1) | change)
    message = asrkit("hmm", "show", coin, code=2).stderr
    assert "coin.npz" in message and cause in message
