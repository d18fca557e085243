"""The program does what the robustness page says, with the limits read from the page itself."""

import ast
import gzip
import json
import re
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

TESTS = Path(__file__).parent
REFERENCE = TESTS.parent / "docs/reference"


def stated_limit(quantity, page="robustness.md"):
    (row,) = re.findall(
        rf"^\| {quantity}[^|]*\| ([\d,]+)( MB)?", (REFERENCE / page).read_text(), re.MULTILINE
    )
    return int(row[0].replace(",", "")) * (10**6 if row[1] else 1)


def audio(folder, rate=8000, channels=1):
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (rate // 10, channels))
    soundfile.write(folder / "input.wav", noise, rate)
    return "features", folder / "input.wav", "-o", folder / "features"


def audio_with_channels(folder, channels):
    return audio(folder, channels=channels)


def ark_with_key(folder, length):
    matrix = b"\0BFM " + struct.pack("<bibi", 4, 2, 4, 1) + struct.pack("<2f", 0, 1)
    (folder / "input.ark").write_bytes(b"k" * length + b" " + matrix)
    return "vq", "train", folder / "input.ark", "--size", 1, "-o", folder / "codebook.npz"


def arpa_of_order(folder, order):
    orders = range(1, order + 1)
    header = "".join(f"ngram {n}=1\n" for n in orders)
    sections = "".join(f"\\{n}-grams:\n-0.5 {' '.join('a' * n)}\n" for n in orders)
    (folder / "input.arpa").write_text(f"\\data\\\n{header}{sections}\\end\\\n")
    return "lm", "convert", folder / "input.arpa", "-o", folder / "lm.npz"


def procedural_network(folder, variables, size=0):
    network = "networks: {main: {arcs: [{source: a, action: popabs}]}}"
    (folder / "input.yaml").write_text(f"{network}\nglobals: {{{variables}}}\n".ljust(size, "#"))
    return "procedural", "check", folder / "input.yaml"


def yaml_of_size(folder, size):
    return procedural_network(folder, "", size)


def yaml_of_depth(folder, depth):
    lists = depth - 2  # the document and `globals` are two levels
    return procedural_network(folder, f"x: {'[' * lists}{']' * lists}")


def yaml_of_items(folder, count):
    # The network, `globals`, its two keys and their lists take 18 items; each alias stands for 1,000.
    aliases, zeros = divmod(count - 18 - 999, 1000)
    return procedural_network(folder, f"x: &x [{'0,' * 999}], y: [{'*x,' * aliases}{'0,' * zeros}]")


def grammar(folder, expansion, size=0):
    (folder / "input.jsgf").write_text(f"public <a> = {expansion};\n//".ljust(size, "/"))
    return "grammar", "accepts", folder / "input.jsgf", "go"


def grammar_of_size(folder, size):
    return grammar(folder, "go", size)


def grammar_of_depth(folder, depth):
    return grammar(folder, f"{'[' * depth}go{']' * depth}")


@pytest.mark.parametrize(
    ("page", "quantity", "command_for", "step", "cause"),
    [
        ("robustness.md", "The lowest sample rate", audio, -1, "Hz"),
        ("robustness.md", "The highest sample rate", audio, 1, "Hz"),
        ("robustness.md", "Audio channels", audio_with_channels, 1, "channels"),
        ("robustness.md", "The length of a key in an ark", ark_with_key, 1, "key"),
        ("robustness.md", "The order of an ARPA model", arpa_of_order, 1, "order"),
        ("robustness.md", "The nesting of a YAML file", yaml_of_depth, 1, "nest"),
        ("grammars.md", "The size of a grammar file", grammar_of_size, 1, "MB"),
        ("grammars.md", "The nesting of brackets", grammar_of_depth, 1, "nest"),
    ],
)
def test_a_stated_limit_is_accepted_and_one_more_is_refused(
    asrkit, tmp_path, page, quantity, command_for, step, cause
):
    limit = stated_limit(quantity, page)
    asrkit(*command_for(tmp_path, limit))
    command = command_for(tmp_path, limit + step)
    # A bad recording fails alone, with code 1. The other files are needed by the whole command.
    message = asrkit(*command, code=1 if command[0] == "features" else 2).stderr
    assert re.search(rf"input\.\w+.*{cause}", message)


def test_oversized_yaml_is_refused_with_the_stated_limit(asrkit, tmp_path):
    # Reading a file at these limits takes seconds, so the number in the message stands in for that.
    size, items = stated_limit("The size of a YAML file"), stated_limit("The items in a YAML file")
    assert f"at most {size // 10**6} MB" in asrkit(*yaml_of_size(tmp_path, size + 1), code=2).stderr
    assert f"over {items:,} items" in asrkit(*yaml_of_items(tmp_path, items + 1), code=2).stderr


def score_against(asrkit, folder, content, text="u café crème", code=0):
    (folder / "reference.txt").write_text(text, "utf-8")
    (folder / "input.txt").write_bytes(content)
    return asrkit("score", folder / "reference.txt", folder / "input.txt", "--json", code=code)


@pytest.mark.parametrize(
    "content",
    [
        *(
            "u café crème\n".encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        "\r\nu\tcafé\tcrème\r".encode(),
        gzip.compress("u café crème".encode(), mtime=0),
        "u CAFE\u0301 \u200ecrè\u00adme".encode(),
    ],
)
def test_accepted_text_gives_the_same_words(asrkit, tmp_path, content):
    result = score_against(asrkit, tmp_path, content)
    report = json.loads(result.stdout)
    assert (report["words"], report["errors"], result.stderr) == (2, 0, "")


def test_a_code_page_is_western_with_a_warning_unless_it_is_named(asrkit, tmp_path, monkeypatch):
    western = score_against(asrkit, tmp_path, "u café crème".encode("cp1252"))
    assert json.loads(western.stdout)["errors"] == 0
    assert "1252" in western.stderr
    russian = "u привет"
    assert (
        "ASRKIT_ENCODING" in score_against(asrkit, tmp_path, russian.encode("cp1251"), russian, code=2).stderr
    )
    monkeypatch.setenv("ASRKIT_ENCODING", "cp1251")
    assert (
        json.loads(score_against(asrkit, tmp_path, russian.encode("cp1251"), russian).stdout)["errors"] == 0
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("u café ".encode() + "crème".encode("cp1252"), "UTF-8"),
        (b"u some plain words and a \0 among them", "NUL"),
        (b"PK\x03\x04", "Word"),
        (b"{\\rtf1 u words}", "RTF"),
        (b"%PDF-1.7", "PDF"),
    ],
)
def test_refused_text_is_named_with_its_cause(asrkit, tmp_path, content, cause):
    assert re.search(rf"input\.txt.*{cause}", score_against(asrkit, tmp_path, content, code=2).stderr)


def test_each_pitfall_names_tests_that_exist_and_check_something():
    named = set(re.findall(r"`(test_\w+)`", (REFERENCE / "pitfalls.md").read_text("utf-8")))
    checking = set()
    for path in TESTS.rglob("test_*.py"):
        source = path.read_text("utf-8")
        if named.intersection(re.findall(r"^def (test_\w+)", source, re.MULTILINE)):
            for function in ast.parse(source).body:
                if isinstance(function, ast.FunctionDef) and function.name in named:
                    code = ast.unparse(function)
                    if re.search(r"\bassert|pytest\.raises", code) and not re.search(
                        r"mark\.(skip\b|xfail)", code
                    ):
                        checking.add(function.name)
    assert len(named) > 50
    assert named - checking == set()
