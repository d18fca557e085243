import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[3] / "data" / "grammars"
HOME, ARITHMETIC, PLAYER = (EXAMPLES / name for name in ("home.jsgf", "arithmetic.jsgf", "player.txt"))


def test_accepts(asrkit, tmp_path):
    assert asrkit("grammar", "accepts", HOME, "Please, turn the fan off.").stdout == "yes\n"
    assert "oven" in asrkit("grammar", "accepts", HOME, "turn the oven off", code=1).stderr
    asrkit("grammar", "accepts", HOME, "stop", "--rule", "switch", code=1)
    (tmp_path / "bad.jsgf").write_text("#JSGF V1.0;\npublic <s> = (a;")
    assert "bad.jsgf:2: " in asrkit("grammar", "accepts", tmp_path / "bad.jsgf", "a", code=2).stderr
    assert "gone.jsgf" in asrkit("grammar", "accepts", tmp_path / "gone.jsgf", "a", code=2).stderr


def test_a_regular_grammar_needs_neither_numba_nor_scipy():
    script = f"""import sys, asrkit.cli.grammar as command
grammar = command.read_grammar({str(HOME)!r})
assert grammar.graph and grammar.parse(["stop"]) and not {{"numba", "scipy"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_parse(asrkit):
    parse = json.loads(asrkit("grammar", "parse", HOME, "switch on the lamp in the living room").stdout)
    assert (parse["rule"], parse["slots"]) == (
        "switch",
        {"state": "on", "device": "light", "room": "living room"},
    )
    assert asrkit("grammar", "parse", ARITHMETIC, "open bracket one", code=1).stdout == ""


def test_stats(asrkit):
    stats = json.loads(
        asrkit("grammar", "stats", EXAMPLES / "numbers.jsgf", "--json", "--confusion", 10).stdout
    )
    assert (stats["sentences"], stats["vocabulary"]) == (100, 28)
    assert stats["entropy"] == pytest.approx(math.log2(100) / 1.72)
    assert 0 < stats["fano_wer"] < 10
    stats = json.loads(asrkit("grammar", "stats", ARITHMETIC, "--json", "--max-length", 3).stdout)
    assert (stats["sentences"], stats["entropy"], stats["regular"]) == (None, None, False)
    assert [row["sentences"] for row in stats["by_length"]] == [0, 28, 72, 28 * 3 * 28]
    asrkit("grammar", "stats", PLAYER, "--confusion", "nan", code=2)
    assert "sentences         6\n" in asrkit("grammar", "stats", PLAYER).stdout


def test_samples_are_sentences_and_repeat_with_their_seed(asrkit):
    first, again, other = (
        asrkit("grammar", "sample", ARITHMETIC, "-n", 4, "--seed", s).stdout for s in (1, 1, 2)
    )
    assert first == again != other and len(first.splitlines()) == 4
    for line in first.splitlines():
        asrkit("grammar", "accepts", ARITHMETIC, line)


def test_draw_keeps_words_as_text(asrkit, tmp_path):
    (tmp_path / "g.jsgf").write_text(r'public <s> = "\"a\\" | b;')
    assert r'0 -> 1 [label="\"a\\, b\n1"];' in asrkit("grammar", "draw", tmp_path / "g.jsgf").stdout


def test_export_and_inputs_are_not_overwritten(asrkit, tmp_path):
    asrkit("grammar", "export", PLAYER, "-o", tmp_path / "G.txt", "--symbols", tmp_path / "G.syms")
    assert (tmp_path / "G.syms").read_text().startswith("<eps>\t0\nplay\t1\n")
    asrkit("grammar", "draw", tmp_path / "G.txt", "-o", tmp_path / "G.txt", code=2)
    asrkit("grammar", "accepts", tmp_path / "G.txt", "volume up")
    assert "context-free" in asrkit("grammar", "export", ARITHMETIC).stderr


def test_check(asrkit, tmp_path):
    assert asrkit("grammar", "check", HOME).stdout.startswith("no sentence is ambiguous\n")
    (tmp_path / "g.txt").write_text("stop\nblight\nblite\n")
    lines = asrkit("grammar", "check", tmp_path / "g.txt", "--pairs", 1).stdout.splitlines()
    assert lines[1].endswith("G2P: blite")
    assert sorted(lines[3].split()) == ["0", "blight", "blite", "|"]
    (tmp_path / "g.jsgf").write_text("public <s> = [go] [go] (no | now) | stop;\n<spare> = x;")
    (tmp_path / "lexicon").write_text("go G OW\nno N OW\nnow N AW\n")
    arguments = "grammar", "check", tmp_path / "g.jsgf", "--lexicon", tmp_path / "lexicon", "--pairs", 1
    assert json.loads(asrkit(*arguments, "--json", code=1).stdout) == {
        "unused_rules": ["spare"],
        "ambiguous": "go no",
        "checked_length": None,
        "missing_words": ["stop"],
        "sound_alike": [{"distance": 1, "sentences": ["no", "now"]}],
    }
    assert "g.jsgf:2: <spare>" in asrkit(*arguments, code=1).stdout


def test_infer_weights_keeps_rules_and_slots_and_names_strays(asrkit, tmp_path):
    (tmp_path / "said").write_text("stop\nstop\n\nmake tea\nturn the fan on\n")
    result = asrkit("grammar", "infer", tmp_path / "said", "--grammar", HOME, "-o", tmp_path / "new", code=1)
    assert "said:4: " in result.stderr
    stop = json.loads(asrkit("grammar", "parse", tmp_path / "new", "stop").stdout)
    assert stop["cost"] == pytest.approx(-math.log(1 / 3 * 3 / 5), abs=1e-5)
    heating = json.loads(
        asrkit("grammar", "parse", tmp_path / "new", "set the heating to ten degrees").stdout
    )
    assert (heating["rule"], heating["slots"]) == ("heating", {"degrees": "ten"})


@pytest.mark.parametrize("kind", [[], ["--context-free"]])
def test_infer_rules(asrkit, tmp_path, kind):
    asrkit("grammar", "infer", PLAYER, *kind, "-o", tmp_path / "new.jsgf")
    asrkit("grammar", "accepts", tmp_path / "new.jsgf", "next track")
    asrkit("grammar", "accepts", tmp_path / "new.jsgf", "track next", code=1)
