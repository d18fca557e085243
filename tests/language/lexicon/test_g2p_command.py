import itertools
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def lexicon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    phones = {"b": "B", "d": "D", "k": "K", "m": "M", "s": "S", "a": "AE1", "i": "IH1"}
    words = itertools.product("bdkms", "ai", "bdkms")
    Path("lexicon").write_text("".join(f"{''.join(w)} {' '.join(map(phones.get, w))}\n" for w in words))


def test_train_and_guess(asrkit):
    report = asrkit("g2p", "train", "lexicon", "g.npz", "--held-out", 0.2).stdout
    assert report == "phone error 0.00% (0 / 30)\nword error 0.00% (0 / 10)\n"
    assert asrkit("g2p", "guess", "g.npz", "Mask", "skid").stdout == "Mask\tM AE1 S K\nskid\tS K IH1 D\n"


def test_a_model_directory_a_word_list_and_a_word_that_fails(asrkit):
    asrkit("g2p", "train", "lexicon", "model/guesser.npz", "--no-stress")
    result = asrkit("g2p", "guess", "model", "--words", "-", "-o", "new", stdin="мир\nskim\nskim\n", code=1)
    assert "мир: cannot be guessed" in result.stderr
    assert Path("new").read_text() == "skim\tS K IH M\n"


def test_training_again_gives_the_same_bytes(asrkit):
    asrkit("g2p", "train", "lexicon", "g")
    first = Path("g").read_bytes()
    asrkit("g2p", "train", "lexicon", "g")
    assert Path("g").read_bytes() == first


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("train marks lexicon", "lexicon: exists and is not a guesser"),
        ("train marks g", "marks: none of its words has letters"),
        ("train lexicon g --held-out 0.001", "cannot hold out"),
        ("train lexicon g --held-out nan", "cannot hold out"),
        ("guess lexicon word", "not an asrkit pronunciation guesser file"),
        ("guess . word", "guesser.npz: No such file"),
        ("guess g", "give some words"),
    ],
)
def test_mistakes(asrkit, call, message):
    Path("marks").write_text("? K\n")
    assert message in asrkit("g2p", *call.split(), code=2).stderr


def test_the_english_model_knows_numbers_titles_and_names_with_accents(asrkit):
    assert asrkit("g2p", "guess", "english", "Renée").stdout == "Renée\tR AH N EY\n"  # CMUdict's renee
    Path("g.jsgf").write_text("public <a> = ask (Prof. | Renée) at 7:15 for $3;", "utf-8")
    asrkit("grammar", "check", "g.jsgf", "--lexicon", "english")
    Path("g.jsgf").write_text("public <a> = ask blorptex;")
    assert "blorptex" in asrkit("grammar", "check", "g.jsgf", "--lexicon", "english", code=1).stdout
