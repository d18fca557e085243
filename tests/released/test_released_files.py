import json

import numpy as np
import pytest

from asrkit.features.extract import compute_features, static_features
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import read_features
from asrkit.model import Model
from asrkit.procedural.operators.places import VowelPlaceModel
from asrkit.signal.audio import read_audio

SPOKEN = {
    "agent-pass": "please enter your password followed by the pound key",
    "conf-extended": "the conference has been extended",
    "conf-getconfno": "please enter your conference number followed by the pound key",
}


def features_for(acoustic, demo):
    front_end = acoustic.front_end
    samples = read_audio(demo / "test/agent-pass.opus", front_end.settings.rate)
    return front_end.postprocess(front_end.normalized([static_features(samples, front_end.settings)])[0])


@pytest.fixture
def recorded(stored, request):
    """What the release computed, under the test's name."""
    return json.loads((stored / "results.json").read_text())[request.node.name.removeprefix("test_")]


@pytest.mark.parametrize(
    "kind", ["gaussians", "network", "perceptron", "discrete", "autoregressive", "non-stationary"]
)
def test_frame_scores(stored, demo, kind, recorded):
    acoustic = Model(stored / kind).acoustic
    features = features_for(acoustic, demo)
    scorers = filter(None, (acoustic.scorer, acoustic.speaker_independent))
    found = [scorer.scores(features)[20:90:30, ::40].ravel() for scorer in scorers]
    np.testing.assert_allclose(
        np.concatenate([*found, acoustic.durations.moments()[0][:3]]), recorded, atol=0.05
    )


@pytest.mark.parametrize("kind", ["gaussians", "network", "perceptron"])
def test_models_recognise_one_speaker(asrkit, stored, demo, kind):
    (stored / "wav.scp").write_text("".join(f"{id} {demo}/test/{id}.opus\n" for id in SPOKEN))
    (stored / "utt2spk").write_text("".join(f"{id} allison\n" for id in SPOKEN))
    heard = asrkit(
        "decode", stored, "--model", stored / kind, "--grammar", demo / "prompts.jsgf", "--jobs", 1
    )
    assert dict(line.split(" ", 1) for line in heard.stdout.splitlines()) == SPOKEN


def test_a_model_decodes_with_its_own_ngram(asrkit, stored, demo):
    heard = asrkit("decode", demo / "train/conf-hasleft.opus", "--model", stored / "gaussians", "--jobs", 1)
    assert heard.stdout == "conf-hasleft has left the conference\n"


def test_guesser(asrkit, stored, recorded):
    guessed = asrkit("g2p", "guess", stored / "gaussians/guesser.npz", "blender", "stamping")
    assert guessed.stdout.splitlines() == recorded


@pytest.mark.parametrize("name", ["gaussians/ngram.npz", "ngram-8-bits.npz"])
def test_perplexity(asrkit, stored, name, recorded):
    report = asrkit("lm", "perplexity", stored / name, "-", "--json", stdin="\n".join(SPOKEN.values()))
    assert json.loads(report.stdout)["perplexity"] == pytest.approx(recorded, rel=1e-4)


@pytest.mark.parametrize("name", ["templates.npz", "templates-of-a-network.npz"])
def test_templates(asrkit, stored, demo, name, recorded):
    clips = [demo / f"train/digits-{name}.opus" for name in ("1", "2", "3", "30")]
    options = ["--templates", stored / name, "--format", "jsonl", "--jobs", 1]
    lines = list(map(json.loads, asrkit("dtw", "recognize", *clips, *options).stdout.splitlines()))
    assert [line["text"] for line in lines[:3]] == ["one", "two", "three"]
    np.testing.assert_allclose([line["distance"] for line in lines], recorded, atol=0.01)


def test_scores_by_age(stored, demo, recorded):
    acoustic = Model(stored / "non-stationary").acoustic
    block = next(acoustic.scorer.segment_scores(features_for(acoustic, demo), "trajectory"))
    np.testing.assert_allclose(block[50, :, ::60].ravel(), recorded, atol=0.05)


@pytest.mark.parametrize("outputs", ["discrete", "gaussians", "autoregressive"])
def test_hmms_without_transcripts(asrkit, stored, demo, outputs, recorded):
    (letters := stored / "letters.txt").write_text(SPOKEN["agent-pass"])
    heard = letters if outputs == "discrete" else demo / "train/digits-4.opus"
    scored = asrkit("hmm", "score", heard, "--model", stored / f"hmm-{outputs}.npz", "--jobs", 1)
    np.testing.assert_allclose(float(scored.stdout.split()[-1]), recorded, rtol=1e-3)


def test_languages(asrkit, stored, recorded):
    (stored / "a.ctm").write_text("a 1 0 0.1 W\na 1 0.1 0.1 AH\na 1 0.2 0.1 N\n")
    named = asrkit(
        "identify",
        "recognize",
        stored / "a.ctm",
        "--languages",
        stored / "languages.npz",
        "--format",
        "jsonl",
    )
    scores = json.loads(named.stdout)["scores"]
    np.testing.assert_allclose([scores["digits"], scores["prompts"]], recorded, atol=0.01)


def test_places(stored, recorded):
    places = VowelPlaceModel.load(stored / "places.npz")
    np.testing.assert_allclose(
        places.scores([np.array([[450.0, 0], [1100, -9], [2000, -20]])])[0], recorded, atol=0.01
    )


def test_codebook(asrkit, stored, demo, recorded):
    codes = asrkit("vq", "encode", demo / "train/digits-4.opus", "--codebook", stored / "codebook.npz")
    assert codes.stdout.strip() == recorded


def test_pca(asrkit, stored, recorded):
    asrkit("pca", "apply", stored / "features.npy", "--projection", stored / "pca.npz", "-o", stored / "out")
    np.testing.assert_allclose(np.load(stored / "out/features.npy")[::30].ravel(), recorded, atol=1e-3)


@pytest.mark.parametrize("suffix", ["npy", "ark", "htk"])
def test_features_are_still_computed_and_read_alike(stored, demo, suffix):
    ((_, features),) = read_features(stored / f"features.{suffix}")
    today = compute_features(read_audio(demo / "train/digits-1.opus", 8000), FeatureSettings(rate=8000))
    np.testing.assert_allclose(features, today, atol=0.05)
