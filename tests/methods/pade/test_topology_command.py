import json

import numpy as np
import pytest
import yaml

# Network A of ten Bosch's figure 5, after one frame.
NESTED = "format: 1\nstart: {a: 1}\nstates:\n  a: {a: 0.5, b: 0.2, end: 0.3}\n  b: {a: 1}\n"
COUNTS = [(2, 10), (3, 60), (4, 30)]


@pytest.fixture
def write(tmp_path):
    def written(text, name="input.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return written


def test_a_topology_gives_its_function_and_durations(asrkit, write):
    path = write(NESTED)
    assert asrkit("topology", "transfer", path).stdout.startswith("(0.3 X) / (1 - 0.5 X - 0.2 X^2)\n")
    assert json.loads(asrkit("topology", "transfer", path, "--json").stdout)["mean"] == pytest.approx(4)
    lines = asrkit("topology", "durations", path).stdout.splitlines()
    assert lines[:4] == ["frames\tprobability", "1\t0.3", "2\t0.15", "3\t0.135"]


def test_there_and_back(asrkit, write, tmp_path):
    asrkit("topology", "durations", write(NESTED), "-o", tmp_path / "table.tsv")
    asrkit("topology", "derive", tmp_path / "table.tsv", "--states", 3, "-o", tmp_path / "back.yaml")
    assert (tmp_path / "back.yaml").read_text().startswith("# nested; divergence 0.0000 bits\n")
    report = json.loads(asrkit("topology", "transfer", tmp_path / "back.yaml", "--json").stdout)
    assert report["states"] == 2
    assert report["numerator"] + report["denominator"] == pytest.approx([0, 0.3, 1, -0.5, -0.2])


@pytest.mark.parametrize(
    ("head", "row", "encoding"),
    [
        ("", "{}  {}\n", "utf-8"),
        ("Vowels, short\nframes;count\n", '"{}";{}\r\n', "utf-16"),
        ("count,frames\n", "{1},{0}\n", "utf-8-sig"),
    ],
)
def test_tables_as_people_save_them(asrkit, write, head, row, encoding):
    path = write(head + "".join(row.format(*pair) for pair in COUNTS), encoding=encoding)
    derived = write(asrkit("topology", "derive", path, "--states", 4).stdout, "derived.yaml")
    table = asrkit("topology", "durations", derived).stdout.splitlines()[1:]
    assert np.loadtxt(table) == pytest.approx(np.array(COUNTS) / [1, 100])


def test_a_ctm_is_counted_in_frames(asrkit, write):
    lines = [f"r 1 0 {0.02 * frames} AA_B\nr 1 1 0.5 T\n" * count for frames, count in COUNTS]
    path = write("".join(lines), "phones.ctm")
    table = write("".join(f"{frames} {count}\n" for frames, count in COUNTS))
    counted = asrkit("topology", "derive", path, "--phone", "AA", "--frame-shift", 0.02, "--states", 4).stdout
    assert yaml.safe_load(counted) == yaml.safe_load(
        asrkit("topology", "derive", table, "--states", 4).stdout
    )
    assert "it has: AA_B, T" in asrkit("topology", "derive", path, "--phone", "S", code=2).stderr
    assert "needs --phone" in asrkit("topology", "derive", path, code=2).stderr


@pytest.mark.parametrize(
    ("command", "text", "cause"),
    [
        ("transfer", NESTED.replace("0.3", "0.4"), "add up to 1.1"),
        ("transfer", NESTED.replace("b: 0.2", "c: 0.2"), "`c`"),
        ("transfer", NESTED.replace("b: {a", "b: {b"), "no way leads to `end` from b"),
        ("transfer", NESTED + "  b: {end: 1}\n", ":6: `b` is given twice"),
        ("transfer", "format: 2\nnews: 1\n", "newer asrkit"),
        ("durations", "", "lacks `format`"),
        ("derive", "frames count\n", "no durations"),
        ("derive", "3 1\n3 2\n", ":2: the duration 3 is given twice"),
        ("derive", "0.03 5\n", "whole frames"),
        ("derive", "0 5\n", "whole frames"),
        ("derive", "#N/A,12\n4,30\n", "#N/A"),
        ("derive", "3 -5\n", "a count must be"),
        ("derive", "3;0,5\n4;0,5\n", "0,5"),
    ],
)
def test_bad_files_are_named_with_the_cause(asrkit, write, tmp_path, command, text, cause):
    message = asrkit("topology", command, write(text), "-o", tmp_path / "out", code=2).stderr
    assert "input.txt" in message and cause in message
    assert not (tmp_path / "out").exists()
