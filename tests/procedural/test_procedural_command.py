import json
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from asrkit.errors import FileError
from asrkit.procedural.operators.models import Neural

RECIPE = Path(__file__).parents[2] / "recipes" / "letters" / "conf" / "letters.yaml"
FORMANTS = {"IY": (300, 2300, 3000), "AA": (730, 1200, 2450), "UW": (330, 800, 2300)}
POP = "{source: b, action: popabs}"


def network(folder, *arcs, top=""):
    path = folder / "network.yaml"
    path.write_text("networks:\n  main:\n    arcs:\n" + "".join(f"      - {arc}\n" for arc in arcs) + top)
    return path


@pytest.mark.parametrize(
    ("arc", "cause"),
    [
        ("{source: a, target: b, mesure: 1}", "did you mean `measure`?"),
        ("{source: a, target: b, action: leap}", "action must be one of"),
        ("{source: a, target: b, action: push}", "needs network"),
        ("{source: a, target: b, returns: 1}", "returns does not go with the action `jmp`"),
        ("{source: a, target: b, action: push, network: mian}", "did you mean `main`?"),
        ("{source: a, target: b, action: push, network: main, arguments: {n: 1}}", "unknown parameter `n`"),
        ("{source: a, target: b, action: delete, arc: gone}", "unknown arc `gone`"),
        ("{source: a, target: b, operator: eech}", "did you mean `each`?"),
        ("{source: a, target: b, operator: each}", "missing a required argument: 'of'"),
        ("{source: a, target: b, operator: dtw}", "lacks `templates`"),
        ("{source: a, target: b, condition: scor > 1}", "did you mean `score`?"),
        ("{source: a, target: b, condition: result}", "unknown variable `result`"),
        ("{source: a, target: b, condition: 1 +}", "is not an expression"),
        ("{source: a, target: b, condition: open('x')}", "unknown function `open`"),
        ("{source: a, target: b, condition: score.hex()}", "is not allowed"),
        ("{source: a, target: b, condition: 9 ** 9}", "is not allowed"),
        ("{source: a, target: b, set: {x: 1}}", "unknown variable to set `x`"),
        ("{source: a, target: b, set: {score: 1, score: 2}}", "`score` is set twice"),
        ("{source: a, target: a, action: empty}", "circle: a -> a"),
    ],
)
def test_check_gives_file_line_and_cause(asrkit, tmp_path, arc, cause):
    path = network(tmp_path, POP, arc)
    message = asrkit("procedural", "check", path, code=2).stderr
    assert message.startswith(f"error: {path}:5: ")
    assert cause in message


@pytest.mark.parametrize(
    ("arc", "cause"),
    [
        ("{source: a, target: b, measure: =1 / step}", "division by zero"),
        ("{source: a, target: b, measure: high}", "must be a number"),
        ("{source: a, target: b, condition: score.real}", "`score` is not a table"),
        ("{source: a, target: b, operator: each, arguments: {of: 3}}", "the operator `each` failed"),
        ("{source: a, target: b, action: push, network: main}", "more than 60 deep"),
        ("{source: a, target: b, action: expand, network: main}", "more than 60 deep"),
        ("{source: a, target: a}", "has not ended"),
    ],
)
def test_faults_while_running_have_their_line_too(asrkit, tmp_path, monkeypatch, arc, cause):
    monkeypatch.setattr("asrkit.procedural.supervisor.MAX_STEPS", 50)
    path = network(tmp_path, arc, POP)
    message = asrkit("procedural", "run", path, code=2).stderr.splitlines()[-1]
    assert message.startswith(f"error: {path}:4: ")
    assert cause in message


def test_a_newer_format_a_missing_model_and_a_dead_end_are_named(asrkit, tmp_path):
    assert (
        "newer asrkit"
        in asrkit("procedural", "check", network(tmp_path, POP, top="format: 2"), code=2).stderr
    )
    path = network(tmp_path, POP, "{source: b, target: c}", top="operators: {h: {kind: hmm, model: gone}}")
    assert f"{path}:5: no arc leaves the state `c`" in asrkit("procedural", "check", path).stderr
    assert "gone: no such model" in asrkit("procedural", "check", path, "--load", code=2).stderr


def test_the_recipe_is_sound_and_every_arc_is_drawn(asrkit):
    checked = asrkit("procedural", "check", RECIPE)
    assert not checked.stderr
    arcs = sum(int(line.split()[-1]) for line in checked.stdout.splitlines())
    drawn = asrkit("procedural", "draw", RECIPE).stdout
    assert drawn.count(" -> ") == arcs == RECIPE.read_text().count("source:")
    assert r"if first_pass == " in drawn and "PUSH word" in drawn


def test_operators_come_from_a_plugin_and_from_entry_points(asrkit, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(
        "from dataclasses import dataclass\nfrom asrkit.procedural import register\n"
        "@dataclass\nclass Times:\n    by: int\n    def __call__(self, recording, x):\n        return self.by * x\n"
        "register('times', Times)\n"
    )
    (tmp_path / "parity.py").write_text("def is_odd(recording, x):\n    return x % 2 == 1\n")
    (info := tmp_path / "parity-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: parity\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[asrkit.operators]\nodd = parity:is_odd\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    arc = "{source: a, target: b, condition: odd(n), operator: triple, arguments: {x: =n}}"
    path = network(tmp_path, arc, POP, top="globals: {n: 2}\noperators: {triple: {kind: times, by: 3}}")
    assert "unknown kind of operator `times`" in asrkit("procedural", "run", path, code=2).stderr
    run = ("procedural", "run", path, "--plugin", tmp_path / "mine.py")
    assert "no path reaches the end" in asrkit(*run, code=1).stderr
    report = json.loads(asrkit(*run, "--set", "n=5").stdout)
    assert (report["score"], [step["line"] for step in report["path"]]) == (15, [4, 5])


def synthetic_vowels(folder, speakers, sequences):
    """Writes a recording with a transcript for each, and a CTM of their phones beside the folder."""
    folder.mkdir()
    lines = []
    for speaker, (word, phones) in ((n, pair) for n in speakers for pair in sequences.items()):
        rng, parts, name = np.random.default_rng(speaker), [np.zeros(2400)], f"{word}{speaker}"
        for number, phone in enumerate(phones):
            sound = signal.lfilter([1], [1, -0.95], np.arange(2400) % rng.integers(110, 150) == 0)
            for hertz in FORMANTS[phone] * rng.uniform(0.93, 1.07, 3):
                pole = np.exp((-np.pi * 80 + 2j * np.pi * hertz) / 16000)
                sound = signal.lfilter([1], np.poly([pole, pole.conj()]), sound - sound.mean())
            parts.append(0.1 * sound / sound.std())
            lines.append(f"{name} 1 {0.15 * (number + 1):.2f} 0.15 {phone}\n")
        sound = np.concatenate([*parts, parts[0]])
        soundfile.write(folder / f"{name}.wav", sound + 1e-4 * rng.normal(size=len(sound)), 16000)
        (folder / f"{name}.txt").write_text(word)
    folder.with_suffix(".ctm").write_text("".join(lines))
    return folder, folder.with_suffix(".ctm")


def test_places_diphthongs_and_templates_on_synthetic_vowels(asrkit, tmp_path):
    words = {"I": ("AA", "IY"), "U": ("IY", "UW"), "WA": ("UW", "AA")}
    train, test = (
        synthetic_vowels(tmp_path / name, speakers, words) for name, speakers in (("a", range(6)), ("b", [9]))
    )
    asrkit("procedural", "train-places", *train, tmp_path / "places", "--iterations", 3, "--jobs", 1)
    assert "would be lost" in asrkit("procedural", "train-places", *train, train[1], code=2).stderr
    report = json.loads(asrkit("procedural", "test-places", *test, tmp_path / "places", "--json").stdout)
    assert (report["vowels"], report["with_rule"]["accuracy"]) == (6, 100)
    assert (
        len(json.loads(asrkit("procedural", "segment", test[0] / "U9.wav", "--dip", 30).stdout)["segments"])
        == 1
    )

    asrkit("dtw", "enroll", train[0], tmp_path / "templates", "--jobs", 1)
    top = """operators:
      place: {kind: place, model: places}
      glide: {kind: diphthong, model: places, sequences: {central front: [I], front back: [U], back central: [WA]}}
      warp: {kind: dtw, templates: templates}"""
    path = network(
        tmp_path,
        "{source: a, target: c, operator: place, arguments: {span: [0.18, 0.27]}, say: =best(result)}",
        "{source: c, target: d, operator: glide, say: =best(result)}",
        "{source: d, target: b, operator: warp, arguments: {words: [I, U, WA]}, say: =best(result)}",
        POP,
        top=top,
    )
    (test[0] / "broken.wav").write_text("no sound")
    result = asrkit("procedural", "run", path, test[0], "--usage", tmp_path / "usage", "--jobs", 1, code=1)
    assert result.stdout == "I9 central I I\nU9 front U U\nWA9 back WA WA\n"
    assert "broken.wav" in result.stderr
    assert json.loads((tmp_path / "usage").read_text())["calls"] == {"place": 3, "glide": 3, "warp": 3}


@pytest.mark.parametrize("kind", ["gaussians", "discrete", "autoregressive", "network", "perceptron"])
def test_the_network_operator_takes_only_neural_models(kind):
    operator = Neural(Path(__file__).parents[1] / "released" / "0.1" / kind)
    if kind in ("network", "perceptron"):
        operator.load()
    else:
        with pytest.raises(FileError, match="is not a neural model"):
            operator.load()


@pytest.mark.parametrize(
    "settings", ["kind: hmm, all_paths: true", "kind: network", "kind: network, memberships: true"]
)
def test_the_english_model_as_operators(asrkit, demo, tmp_path, settings):
    (tmp_path / "phrases.txt").write_text("thank you\ncall waiting\n")
    path = network(
        tmp_path,
        "{source: a, target: c, operator: whole, say: '=result[1].word', during: '=result[1].span'}",
        "{source: c, target: b, operator: one, arguments: {words: [thank you, call waiting, '']}, say: =best(result)}",
        POP,
        top=f"operators: {{whole: {{kind: decode, grammar: phrases.txt}}, one: {{{settings}}}}}",
    )
    audio = demo / "train" / "call-waiting.opus"
    record = json.loads(asrkit("procedural", "run", path, audio, "--format", "jsonl", "--jobs", 1).stdout)
    assert record["text"] == "waiting call waiting"
    assert 0.2 < record["words"][0]["start"] < record["words"][0]["end"]
