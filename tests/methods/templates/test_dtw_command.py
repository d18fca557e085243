"""The demo set has one recording of each digit, so more examples are made by changing speed, level and noise."""

import json
from dataclasses import replace

import numpy as np
import pytest
import soxr

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.network import ConvNetwork
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.features.settings import FeatureSettings
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.methods.templates.store import Templates
from asrkit.model import Decoding, Spelling, write_model
from asrkit.signal.audio import read_audio, write_audio

RATE = 8000
WORDS = {"one": 1, "two": 2, "five": 5, "six": 6, "nine": 9}
EXPECTED = "".join(f"{word} {word}\n" for word in sorted(WORDS))


@pytest.fixture(scope="module")
def write_speech(demo):
    """Write words and pauses (in seconds) to a file. Returns the time of each word's middle."""
    takes = {word: read_audio(demo / "train" / f"digits-{digit}.opus", RATE) for word, digit in WORDS.items()}

    def write(path, *parts, speed=1.0, gain=0.5, rate=RATE):
        sounds = [
            soxr.resample(takes[part], RATE * speed, RATE) if part in takes else np.zeros(int(part * RATE))
            for part in parts
        ]
        ends = np.cumsum([len(sound) for sound in sounds]) / RATE
        samples = np.concatenate(sounds)
        samples = gain * (samples + np.random.default_rng(len(samples)).normal(0, 0.001, len(samples)))
        write_audio(path, soxr.resample(samples, RATE, rate), rate)
        return [
            end - len(sound) / RATE / 2
            for part, sound, end in zip(parts, sounds, ends, strict=True)
            if part in takes
        ]

    return write


@pytest.fixture(scope="module")
def folder(asrkit, write_speech, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dtw")
    for word in WORDS:
        write_speech(folder / "new" / f"{word}.wav", 0.4, word, 0.2, speed=1.03, gain=0.1, rate=16000)
        for take, speed in enumerate([0.94, 1.0, 1.06]):
            write_speech(folder / "examples" / f"{word}{take}.wav", 0.1, word, 0.3, speed=speed)
            (folder / "examples" / f"{word}{take}.txt").write_text(word.upper() if take else word)
    assert (
        "examples: 15, templates: 5, at 8000 Hz"
        in asrkit("dtw", "enroll", folder / "examples", folder / "t", "--per-word", 1, "--cepstra").stderr
    )
    return folder


@pytest.fixture
def recognize(asrkit, folder):
    return lambda *arguments, templates=folder / "t", code=0: asrkit(
        "dtw", "recognize", "--templates", templates, *arguments, code=code
    )


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize(
    ("enrolling", "matching", "count"),
    [
        ("", "--constraint itakura --band 10", 15),
        ("--per-word 2", "--distance euclidean", 10),
        ("--layer hidden", "", 15),
        ("--per-word 2 --method minimax --kind plp", "--constraint unweighted", 10),
        ("--per-word 9 --config mfcc39 --distance euclidean", "--neighbours 2", 15),
        ("--distance itakura --per-word 1", "", 5),
    ],
)
def test_words_are_recognised(asrkit, recognize, folder, tmp_path, enrolling, matching, count):
    asrkit("dtw", "enroll", folder / "examples", tmp_path / "t", *enrolling.split())
    assert len(Templates.load(tmp_path / "t").labels) == count
    recognize(folder / "new", *matching.split(), "-o", tmp_path / "out", templates=tmp_path / "t")
    assert (tmp_path / "out").read_text() == EXPECTED


def test_many_examples_are_averaged_and_few_are_kept(asrkit, write_speech, tmp_path):
    for take, word in enumerate(["one"] * 5 + ["two"] * 4):
        write_speech(tmp_path / f"{take}.wav", word, speed=0.96 + take / 100)
        (tmp_path / f"{take}.txt").write_text(word)
    asrkit("dtw", "enroll", tmp_path, tmp_path / "t")
    templates = Templates.load(tmp_path / "t")
    assert templates.labels == ("one", *["two"] * 4) and templates.front_end.style == "hidden"
    (tmp_path / "0.wav").unlink()
    asrkit("dtw", "enroll", tmp_path, tmp_path / "t")
    assert Templates.load(tmp_path / "t").front_end.style == "steady"


def test_enrolling_again_replaces_the_file_with_the_same_bytes(asrkit, folder, tmp_path):
    templates, expected = tmp_path / "t", (folder / "t").read_bytes()
    replace(Templates.load(folder / "t"), distance="euclidean").save(templates)
    assert templates.read_bytes() != expected
    asrkit("dtw", "enroll", folder / "examples", templates, "--per-word", 1, "--cepstra", "--jobs", 2)
    assert templates.read_bytes() == expected


def test_matching_options_reach_the_search(recognize, folder):
    def total_distance(flags):
        result = recognize(folder / "new" / "nine.wav", "--format", "jsonl", "--nbest", 5, *flags.split())
        return sum(candidate["distance"] for candidate in json_lines(result)[0]["nbest"])

    default = total_distance("")
    assert total_distance("--band 0") > default  # it allows fewer paths
    assert total_distance("--constraint unweighted") < default  # a diagonal step counts once, not twice
    assert total_distance("--distance euclidean") > default  # sqrt(2 d) > d between unit vectors


def test_neighbours_average_a_words_nearest_templates(recognize, folder, tmp_path):
    templates, clip = Templates.load(folder / "t"), folder / "new" / "nine.wav"
    (line,) = json_lines(recognize(clip, "--format", "jsonl", "--nbest", 9))
    distances = [candidate["distance"] for candidate in line["nbest"]]
    assert len(distances) == 5 and distances == sorted(distances) and line["distance"] == distances[0]
    assert line["nbest"][0]["text"] == line["text"] == "nine" and line["confidence"] > 0.9
    assert 0.4 < line["words"][0]["start"] < 0.7 and 1 < line["words"][0]["end"] < 1.4
    replace(templates, labels=("any",) * 5).save(tmp_path / "t")
    (line,) = json_lines(recognize(clip, "--format", "jsonl", "--neighbours", 3, templates=tmp_path / "t"))
    assert line["distance"] == pytest.approx(np.mean(distances[:3]), abs=2e-4)


def test_other_words_and_noise_are_rejected(recognize, folder, demo, write_speech, tmp_path):
    write_speech(tmp_path / "hiss.wav", 1.0)
    inputs = folder / "new" / "six.wav", demo / "train" / "goodbye.opus", tmp_path / "hiss.wav"
    assert recognize(*inputs, "--reject-threshold", 0.35).stdout == "six six\ngoodbye\nhiss\n"
    assert [len(line.split()) for line in recognize(*inputs).stdout.splitlines()] == [2, 2, 1]


@pytest.mark.parametrize("rule", ["(<digit>+) {code}", "two (nine nine) {code} <s> | five one"])
def test_connected_words_follow_the_grammar(recognize, write_speech, tmp_path, rule):
    grammar = tmp_path / "g.jsgf"
    grammar.write_text(f"#JSGF V1.0; grammar g; public <s> = {rule}; <digit> = {' | '.join(WORDS)};")
    midpoints = write_speech(tmp_path / "a.wav", 0.2, "two", "nine", "nine", 2.0, "five", "one", speed=0.97)
    (line,) = json_lines(
        recognize(tmp_path / "a.wav", "--grammar", grammar, "--format", "jsonl", "--nbest", 3)
    )
    assert line["text"] == line["nbest"][0]["text"] == "two nine nine five one"
    assert "nine nine" in line["slots"]["code"]
    assert [(word["start"] + word["end"]) / 2 for word in line["words"]] == pytest.approx(midpoints, abs=0.15)


def test_a_grammar_that_is_not_regular_is_obeyed(recognize, write_speech, tmp_path):
    (tmp_path / "g.jsgf").write_text("#JSGF V1.0; grammar g; public <s> = one <s> nine | two;")
    write_speech(tmp_path / "a.wav", "one", "one", "two", "nine", "nine")
    assert (
        recognize(tmp_path / "a.wav", "--grammar", tmp_path / "g.jsgf").stdout == "a one one two nine nine\n"
    )
    # A regular approximation of the grammar would accept these words as they are.
    write_speech(tmp_path / "b.wav", "one", "one", "two", "nine")
    _, *words = recognize(tmp_path / "b.wav", "--grammar", tmp_path / "g.jsgf").stdout.split()
    assert words.count("one") == words.count("nine")
    (tmp_path / "g.txt").write_text("one ten\n")
    assert (
        "g.txt: no template of: ten"
        in recognize(tmp_path / "a.wav", "--grammar", tmp_path / "g.txt", code=2).stderr
    )


def test_search_finds_each_occurrence_once_in_long_audio(asrkit, folder, write_speech, demo, tmp_path):
    reference = ["one", "nine", "six", "five", "nine", "two"] * 9
    midpoints = write_speech(tmp_path / "long.wav", *reference, speed=1.02)
    search = "dtw", "search", tmp_path / "long.wav"
    detections = json_lines(
        asrkit(*search, "--example", demo / "train" / "digits-9.opus", "--best", 18, "--format", "jsonl")
    )
    nines = [midpoint for midpoint, word in zip(midpoints, reference, strict=True) if word == "nine"]
    assert sorted((detection["start"] + detection["end"]) / 2 for detection in detections) == pytest.approx(
        nines, abs=0.15
    )
    lines = [
        line.split()
        for line in asrkit(*search, "--templates", folder / "t", "--threshold", 0.3).stdout.splitlines()
    ]
    assert [line[4] for line in sorted(lines, key=lambda line: float(line[1]))] == reference


def test_compare_prints_distance_and_path(asrkit, folder, tmp_path):
    a, b = tmp_path / "a.npy", tmp_path / "b.npy"
    np.save(a, [[0.0], [1.0], [9.0]])
    np.save(b, [[0.0], [7.0]])
    assert asrkit("dtw", "compare", a, b).stdout == "distance 1\ntotal 5\n0 0\n1 0\n2 1\n"
    clip = folder / "new" / "two.wav"
    same = json.loads(asrkit("dtw", "compare", clip, clip, "--json").stdout)
    assert same["distance"] == 0 and len(same["path"]) > 100 and all(i == j for i, j in same["path"])
    assert "have 13 values" in asrkit("dtw", "compare", a, clip, code=2).stderr
    np.save(b, np.zeros((6, 1)))
    assert "no path" in asrkit("dtw", "compare", a, b, "--constraint", "itakura", code=2).stderr


def write_random_network(path, seed):
    shapes = {"patch": (4, 48), "embed": (48, 36), "output": (24, 48)}
    rng = np.random.default_rng(seed)
    weights = {name: rng.normal(0, 0.2, shape) for name, shape in shapes.items()}
    weights |= {f"{name}_bias": np.zeros(shape[0]) for name, shape in shapes.items()}
    weights |= {"mean": np.full(24, 10.0), "scale": np.array(0.3), "log_prior": np.zeros(24)}
    hmms = Hmms.without_context(list("abcdefghijkl"), Topologies.of([Topology.onset_and_rest()] * 12))
    front_end = FrontEnd(FeatureSettings("fbank", RATE, mel_bins=24, floor=1))
    write_model(path, AcousticModel(front_end, hmms, ConvNetwork(weights, ())), Decoding(), Spelling())


@pytest.mark.parametrize("layer", ["hidden", "posteriors"])
def test_templates_of_a_network_outlive_its_model(asrkit, recognize, folder, tmp_path, layer):
    model, templates = tmp_path / "model", tmp_path / "t"
    write_random_network(model, 0)
    asrkit("dtw", "enroll", folder / "examples", templates, "--model", model, "--layer", layer)
    assert Templates.load(templates).frames[0].shape[1] == {"hidden": 48, "posteriors": 12}[layer]
    assert recognize(folder / "new", templates=templates).stdout == EXPECTED
    write_random_network(model, 1)
    assert recognize(folder / "new", templates=templates).stdout == EXPECTED


def test_templates_of_format_1_find_the_model_that_they_name(asrkit, recognize, folder, tmp_path):
    model, templates = tmp_path / "model", tmp_path / "t"
    write_random_network(model, 0)
    asrkit("dtw", "enroll", folder / "examples", templates, "--model", model)
    fingerprint, stored = (
        Templates.load(templates).front_end.network.fingerprint,
        read_arrays(templates, "templates", 2),
    )
    settings = (
        str(stored["settings"]).partition("model:")[0] + f"model: {model}\nfingerprint: '{fingerprint}'\n"
    )
    kept = {name: stored[name] for name in ("labels", "lengths", "frames", "whitening")}
    write_arrays(templates, "templates", 1, {"settings": settings, **kept})
    assert recognize(folder / "new", templates=templates).stdout == EXPECTED
    moved = model.rename(tmp_path / "moved")
    assert "needs its model" in recognize(folder / "new", templates=templates, code=2).stderr
    assert recognize(folder / "new", "--model", moved, templates=templates).stdout == EXPECTED
    write_random_network(model, 1)
    assert "a different model" in recognize(folder / "new", templates=templates, code=2).stderr


def test_bad_inputs_are_named_and_the_rest_is_done(asrkit, recognize, write_speech, tmp_path):
    data, templates = tmp_path / "data", tmp_path / "t"
    write_speech(data / "good.wav", "two")
    write_speech(data / "hiss.wav", 1.0)
    write_speech(data / "long.wav", "two", 31.0)
    (data / "broken.wav").write_text("not audio")
    assert "has no transcripts" in asrkit("dtw", "enroll", data, templates, code=2).stderr
    for name in "good", "hiss", "long", "broken":
        (data / f"{name}.txt").write_text("zwei Äpfel")
    messages = asrkit("dtw", "enroll", data, templates, code=1).stderr
    assert "hiss.wav: left out" in messages and "long.wav: over 30 s" in messages and "broken.wav" in messages
    result = recognize(data, templates=templates, code=1)
    assert result.stdout == "good zwei Äpfel\nhiss\n" and "broken.wav" in result.stderr


def test_no_other_file_is_overwritten(asrkit, folder):
    notes = folder / "examples" / "one0.txt"
    assert "would be lost" in asrkit("dtw", "enroll", folder / "examples", notes, code=2).stderr
    assert notes.read_text() == "one"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 4}, "newer asrkit"),
        ({"lengths": [1, 2]}, "damaged"),
        ({"whitening": np.eye(3)}, "damaged"),
        ({"settings": "{"}, "damaged"),
    ],
)
def test_unusable_templates_are_refused(recognize, folder, tmp_path, change, cause):
    write_arrays(tmp_path / "t", "templates", 2, read_arrays(folder / "t", "templates", 2) | change)
    assert cause in recognize(folder / "new", templates=tmp_path / "t", code=2).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--nbest 2", "needs --format jsonl"),
        ("--distance itakura", "enrolled with --distance itakura"),
        ("--grammar g --band 0", "--band is for single words"),
        ("--model m", "without a model"),
        ("--reject-threshold nan", "not a number"),
    ],
)
def test_flags_that_do_not_fit_are_refused(recognize, folder, flags, cause):
    assert cause in recognize(folder / "new", *flags.split(), code=2).stderr
