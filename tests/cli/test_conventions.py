import json

import pytest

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
