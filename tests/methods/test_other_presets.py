"""The presets of the other HMMs, on synthetic words: runs of resonant noise in different orders."""

import numpy as np
import pytest
import soundfile
import yaml
from scipy.signal import lfilter

ANGLES = {"a": 0.4, "b": 1.2, "c": 2.2}
WORDS = ("abc", "cba", "bac")
PRESETS = {
    "discrete": ("discrete", "none"),
    "autoregressive": ("autoregressive", "none"),
    "non-stationary": ("non-stationary", "trajectory"),
    "semi-markov": ("gaussians", "product"),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("words"), np.random.default_rng(0)
    (folder / "lexicon").write_text("".join(f"{word} {' '.join(word.upper())}\n" for word in WORDS))
    (folder / "phrases.txt").write_text("\n".join(WORDS))
    for part, takes in ("train", 7), ("test", 2):
        (folder / part).mkdir()
        names = [f"{word}-{take}" for word in sorted(WORDS) for take in range(takes)]
        for name in names:
            sounds = [
                lfilter(
                    [0.03],
                    [1, -1.9 * np.cos(ANGLES[phone]), 0.9],
                    random.normal(size=random.integers(700, 1100)),
                )
                for phone in name[:3]
            ]
            pauses = random.normal(0, 1e-4, (2, 800))
            soundfile.write(
                folder / f"{name}-{part}.wav", np.concatenate([pauses[0], *sounds, pauses[1]]), 8000
            )
        (folder / part / "wav.scp").write_text(
            "".join(f"{name} {folder}/{name}-{part}.wav\n" for name in names)
        )
        (folder / part / "text").write_text("".join(f"{name} {name[:3]}\n" for name in names))
    return folder


@pytest.mark.parametrize("units", ["words", "phones"])
@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_trains_and_decodes(asrkit, data, tmp_path, preset, units):
    lexicon = ["--lexicon", data / "lexicon"] if units == "phones" else []
    asrkit("train", data / "train", tmp_path, "--config", preset, "--jobs", 1, *lexicon)
    settings = yaml.safe_load((tmp_path / "model.yaml").read_text())
    assert (settings["scorer"], settings["decoding"]["timing"]["segments"]) == PRESETS[preset]
    assert PRESETS[preset][1] == "none" or settings["decoding"]["timing"]["durations"] == "gamma"
    assert settings["spelling"]["units"] == units
    decoded = asrkit("decode", data / "test", "--model", tmp_path, "--grammar", data / "phrases.txt")
    assert decoded.stdout == (data / "test" / "text").read_text()


@pytest.mark.parametrize(
    "stage",
    [
        "{kind: discrete, codebooks: 1, size: 8, distortion: itakura, iterations: 4, method: baum-welch}",
        "{kind: autoregressive, level: true, iterations: 4, method: baum-welch}",
    ],
)
def test_letters_from_a_flat_start_by_baum_welch(asrkit, data, tmp_path, stage):
    (tmp_path / "own.yaml").write_text(f"features: {{kind: autocorrelation}}\nstages: [{stage}]")
    asrkit("train", data / "train", tmp_path / "model", "--config", tmp_path / "own.yaml", "--jobs", 1)
    assert (
        asrkit("decode", data / "test", "--model", tmp_path / "model").stdout
        == (data / "test/text").read_text()
    )


@pytest.mark.parametrize(
    ("stages", "cause"),
    [
        ("{kind: semi-markov}", "the first stage must be"),
        ("{kind: gaussians}, {kind: non-stationary}", "cannot go on from a gaussians"),
        ("{kind: autoregressive, mixtures: 8, iterations: 3}", "at least 8 to grow 8 mixtures"),
        ("{kind: discrete, codebooks: 40}", "the 39 columns"),
        ("{kind: discrete, codebooks: 1, distortion: itakura}", "needs features of the kind"),
    ],
)
def test_wrong_stages(asrkit, data, tmp_path, stages, cause):
    (tmp_path / "own.yaml").write_text(f"stages: [{stages}]")
    assert (
        cause
        in asrkit("train", data / "train", tmp_path / "m", "--config", tmp_path / "own.yaml", code=2).stderr
    )
