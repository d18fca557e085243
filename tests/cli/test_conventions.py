import json
from pathlib import Path

import pytest
from praatio import textgrid

SENTENCE = "press seven to delete this message"


@pytest.fixture
def decode(asrkit, demo):
    def run(*arguments):
        recording = demo / "test" / "vm-delete.opus"
        return asrkit("decode", recording, "--grammar", demo / "prompts.jsgf", *arguments)

    return run


@pytest.mark.parametrize("name", ["a.srt", "a.VTT", "a.ctm", "a.trn", "a.jsonl"])
def test_a_known_extension_chooses_the_format(decode, tmp_path, name):
    decode("-o", tmp_path / name)
    assert (tmp_path / name).read_text() == decode("--format", name[2:].lower()).stdout != decode().stdout


@pytest.mark.parametrize("arguments", [["a.txt"], ["a.out"], ["srt"], ["a.srt", "--format", "text"]])
def test_other_names_and_a_given_format_are_left_alone(decode, tmp_path, arguments):
    decode("-o", tmp_path / arguments[0], *arguments[1:])
    assert (tmp_path / arguments[0]).read_text() == f"vm-delete {SENTENCE}\n"


def test_subcommands_follow_the_extension_or_say_that_they_cannot(asrkit, decode, tmp_path):
    decode("--lattices", tmp_path / "lattices")
    asrkit("lattice", "nbest", tmp_path / "lattices", "-n", 1, "-o", tmp_path / "a.jsonl")
    assert json.loads((tmp_path / "a.jsonl").read_text())["text"] == SENTENCE
    messages = asrkit("lattice", "nbest", tmp_path / "lattices", "-o", tmp_path / "a.srt").stderr
    assert "does not write srt" in messages


@pytest.mark.parametrize("position", [0, 1, 2, 5])
def test_quiet_may_stand_anywhere(asrkit, tmp_path, position):
    (tmp_path / "sentences").write_text("a b c\nb c a\n")
    arguments = ["lm", "train", tmp_path / "sentences", "-o", tmp_path / "lm.arpa"]
    assert "1-grams" in asrkit(*arguments).stderr
    assert "1-grams" not in asrkit(*arguments[:position], "-q", *arguments[position:]).stderr


def test_decode_writes_a_textgrid(decode, tmp_path):
    decode("-o", tmp_path / "a.TextGrid")
    tier = textgrid.openTextgrid(tmp_path / "a.TextGrid", False).getTier("words")
    assert [entry.label for entry in tier.entries] == SENTENCE.split()


def test_the_nbest_list_is_that_of_the_lattice(asrkit, decode, tmp_path):
    wide = ["--beam", 40, "--lattice-beam", 40, "--nbest", 3]
    lines = decode(*wide, "--lattices", tmp_path).stdout.splitlines()
    assert lines == asrkit("lattice", "nbest", tmp_path, "--nbest", 3).stdout.splitlines()
    record = json.loads(decode(*wide, "--format", "jsonl").stdout)
    assert [f"vm-delete-{n} {entry['text']}" for n, entry in enumerate(record["nbest"], 1)] == lines
    assert len({entry["text"] for entry in record["nbest"]}) == 3
    assert (record["nbest"][0]["text"], record["nbest"][0]["slots"]) == (SENTENCE, record["slots"])


def test_every_alternative_is_a_sentence_of_a_context_free_grammar(asrkit, demo, tmp_path):
    (tmp_path / "g.jsgf").write_text(
        "public <s> = press <n> this message; <n> = seven <n> delete | to | six;"
    )
    options = ["--grammar", tmp_path / "g.jsgf", "--beam", 60, "--lattice-beam", 60, "--nbest", 4]
    lines = asrkit("decode", demo / "test" / "vm-delete.opus", *options).stdout.splitlines()
    assert lines[0] == f"vm-delete-1 {SENTENCE}"
    assert len(lines) > 1
    assert all(line.count("seven") == line.count("delete ") for line in lines)


def test_english_names_the_built_in_files_unless_a_file_has_that_name(asrkit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("english").mkdir()
    Path("words").write_text("the cat\nzorblat\n")
    assert asrkit("g2p", "guess", "english", "cat").stdout.split() == ["cat", "K", "AE", "T"]
    assert json.loads(asrkit("lm", "perplexity", "english", "words", "--json").stdout)["oov"] == 1
    asrkit("lm", "train", "words", "--vocabulary", "english", "-o", "lm.arpa")
    assert "zorblat" not in Path("lm.arpa").read_text()
    check = ["grammar", "check", "words", "--json"]
    assert json.loads(asrkit(*check).stdout)["missing_words"] == ["zorblat"]
    assert json.loads(asrkit(*check, "--lexicon", "english", code=1).stdout)["missing_words"] == ["zorblat"]
    Path("english").rmdir()
    Path("english").write_text("zorblat Z\nthe DH\n")
    assert json.loads(asrkit(*check, "--lexicon", "english", code=1).stdout)["missing_words"] == ["cat"]


def test_an_output_that_is_the_last_argument_may_be_an_option(asrkit, three_words):
    asrkit("dtw", "enroll", "data", "a.npz")
    asrkit("dtw", "enroll", "-o", "b.npz", "data")
    assert Path("a.npz").read_bytes() == Path("b.npz").read_bytes()
    asrkit("data", "split", "data", "one", "two", "--held-out", 0.5)
    asrkit("data", "combine", "one", "--output=both", "two")
    assert Path("both/text").read_text() == Path("data/text").read_text()
    assert "extra argument" in asrkit("dtw", "enroll", "data", "c.npz", "-o", "d.npz", code=2).stderr
    assert "Missing argument" in asrkit("dtw", "enroll", "data", code=2).stderr


def test_many_files_with_one_fault_are_all_named_in_few_messages(asrkit, tmp_path):
    names = [f"{number:02d}.wav" for number in range(20)]
    for name in names:
        (tmp_path / name).write_text("not audio")
    messages = asrkit("features", tmp_path, "-o", tmp_path / "out", code=1).stderr
    assert len(messages.splitlines()) == 4
    assert all(name in messages for name in names)
