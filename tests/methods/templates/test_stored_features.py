import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

pytestmark = pytest.mark.usefixtures("three_words")


@pytest.mark.parametrize(("kind", "distance"), [("mfcc", "euclidean"), ("lpc", "itakura"), ("lsf", "cosine")])
def test_templates_of_features_match_features_and_their_audio_alike(asrkit, kind, distance):
    asrkit("features", "data", "-o", "stored", "--kind", kind, "--rate", 8000)
    asrkit("dtw", "enroll", "stored", "words.npz", "--distance", distance, "--per-word", 1)
    results = [
        list(
            map(
                json.loads,
                asrkit(
                    "dtw", "recognize", source, "--templates", "words.npz", "--format", "jsonl"
                ).stdout.splitlines(),
            )
        )
        for source in ("stored", "data")
    ]
    for lines in results:
        assert [f"{line['id']} {line['text']}" for line in lines] == Path(
            "data/text"
        ).read_text().splitlines()
    np.testing.assert_allclose(*([line["distance"] for line in lines] for lines in results), atol=2e-3)


def test_connected_words_and_searches_work_on_features(asrkit):
    words = ["minutes", "goodbye", "extension"]
    clips = [soundfile.read(f"audio/{word}/1.wav")[0] for word in words]
    soundfile.write("long.wav", np.concatenate(clips), 8000)
    for source, folder in ("data", "stored"), ("long.wav", "long"):
        asrkit("features", source, "-o", folder, "--rate", 8000)
    asrkit("dtw", "enroll", "data", "words.npz", "--features", "stored")
    Path("loop.jsgf").write_text(f"public <s> = ({' | '.join(words)})+;")
    recognised = asrkit("dtw", "recognize", "long", "--templates", "words.npz", "--grammar", "loop.jsgf")
    assert recognised.stdout.split() == ["long", *words]
    found = asrkit("dtw", "search", "long", "--example", "audio/goodbye/2.wav", "--best", 1).stdout.split()
    expected = np.cumsum([len(clip) for clip in clips])[:2] / 8000
    np.testing.assert_allclose(list(map(float, found[1:3])), expected, atol=0.15)


def test_what_is_lacking_is_said_once(asrkit):
    asrkit("features", "audio", "-o", "stored")
    [message] = asrkit("dtw", "enroll", "stored", "words.npz", code=2).stderr.splitlines()
    assert "--features" in message
    asrkit("dtw", "enroll", "data", "words.npz")
    [message] = asrkit("dtw", "recognize", "stored", "--templates", "words.npz", code=2).stderr.splitlines()
    assert "enrol from features" in message
