import json
import math
from pathlib import Path

import pytest
from naive_ngram import assert_normalized, entries, random_sentences

from asrkit.language.ngram.files import read_ngram
from asrkit.language.ngram.sentences import read_sentences
from asrkit.text.normalize import spoken_words


@pytest.fixture(autouse=True)
def texts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, seed in ("one", 1), ("two", 2):
        lines = [" ".join(sentence) + "\n" for sentence in random_sentences(seed, 200)]
        Path(f"{name}.txt").write_text("".join(lines[:150]))
        Path(f"{name}.dev").write_text("".join(lines[150:]))


def words_of(name):
    return set(read_ngram(Path(name)).word_graph().words)


def perplexity(asrkit, model, text):
    return json.loads(asrkit("lm", "perplexity", model, text, "--json").stdout)["perplexity"]


def test_perplexity_of_a_worked_example(asrkit):
    Path("lm.arpa").write_text(
        asrkit("lm", "train", "-", "-o", "-", "--order", 2, stdin="A, b!\n\nb.\n").stdout
    )
    found = json.loads(asrkit("lm", "perplexity", "lm.arpa", "-", "--json", stdin="a b\nb zebra").stdout)
    total = math.log(0.375 * 0.6875 * 0.625 * 0.4375 * 0.25)
    expected = {"sentences": 2, "words": 4, "oov": 1, "oov_rate": 25}
    assert found == pytest.approx(expected | {"log_prob": total, "perplexity": math.exp(-total / 5)})
    line = asrkit("lm", "perplexity", "lm.arpa", "-", stdin="a b\nb zebra").stdout
    assert line == "perplexity 2.24 on 2 sentences, 4 words; 1 out of vocabulary (25.00%)\n"


def test_utterance_ids_are_not_words(asrkit):
    Path("data").mkdir()
    for name in "data/text", "other":
        Path(name).write_text("u1 <s> yes </s>\nu2 no\nu3\n")
    for source in ["data"], ["data/text"], ["other", "--ids"]:
        assert "warning" not in asrkit("lm", "train", *source, "-o", "lm").stderr
        assert words_of("lm") == {"yes", "no"}
    assert "add --ids" in asrkit("lm", "train", "other", "-o", "lm").stderr
    asrkit("lm", "train", "data", "--no-ids", "-o", "lm")
    assert "u1" in words_of("lm")


def test_vocabulary(asrkit):
    Path("t").write_text("At 9 a.m. we go\nwe go\nwe <unk>\n")
    Path("lexicon").write_text("a.m. EY EH M\nnine N AY N\nstop S T AA P\nstop(2) S T AO P\n")
    asrkit("lm", "train", "t", "-o", "lm", "--vocabulary", "lexicon", "--english")
    assert words_of("lm") == {"a.m.", "nine", "stop"}
    assert ("nine", "a.m.", "<unk>") in entries(read_ngram(Path("lm")))
    asrkit("lm", "train", "t", "-o", "lm", "--max-words", 2)
    assert words_of("lm") == {"we", "go"}


def test_plain_lines_are_split_as_any_others():
    lines = ["it's so", "'tis the kings' a''b", "été ʼn", "한 \u1112\u1161", "a\tb  c", "a'", "日本 語"]
    Path("t").write_text("\n".join(lines), "utf-8")
    assert list(read_sentences(Path("t"))) == [spoken_words(line) for line in lines]


def test_prune_and_convert(asrkit):
    asrkit("lm", "train", "one.txt", "-o", "full.arpa.gz")
    asrkit("lm", "prune", "full.arpa.gz", "-o", "small.npz", "--max-ngrams", 50, "--bits", 16)
    asrkit("lm", "convert", "small.npz", "-o", "small.arpa")
    assert Path("small.npz").read_bytes().startswith(b"PK")
    assert Path("small.arpa").read_text().startswith("\\data\\\nngram 1=11\n")
    assert len(read_ngram(Path("small.arpa"))) == 50
    assert_normalized(read_ngram(Path("small.arpa")), 1e-3)
    assert perplexity(asrkit, "small.arpa", "one.txt") > perplexity(asrkit, "full.arpa.gz", "one.txt")


def test_mixing(asrkit):
    for name in "one", "two":
        asrkit("lm", "train", f"{name}.txt", "-o", name)
    asrkit("lm", "interpolate", "one", "two", "-o", "even")
    assert (
        "fitted weights: 0.9"
        in asrkit("lm", "interpolate", "one", "two", "-o", "fit", "--fit", "one.dev").stderr
    )
    assert perplexity(asrkit, "fit", "one.dev") < perplexity(asrkit, "even", "one.dev")
    asrkit("lm", "train", "one.txt", "two.txt", "-o", "direct", "--weights", "1,1")
    assert perplexity(asrkit, "direct", "one.dev") == pytest.approx(perplexity(asrkit, "even", "one.dev"))
    asrkit("lm", "train", "one.txt", "two.txt", "-o", "small", "--fit", "two.dev", "--max-ngrams", 60)
    assert len(read_ngram(Path("small"))) == 60
    assert perplexity(asrkit, "small", "two.dev") < perplexity(asrkit, "small", "one.dev")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("train absent -o lm", "absent: No such file"),
        ("train blank -o lm", "blank: holds no words"),
        ("train . -o lm", "has no file named `text`"),
        ("train one.txt -o one.txt", "is also an input"),
        ("train one.txt -o lm --bits 8", "end the output's name in .npz"),
        ("train one.txt -o lm --threshold nan", "not a number"),
        ("train one.txt two.txt -o lm --weights 1", "each of the 2 inputs"),
        ("train one.txt two.txt -o lm --weights 1,nan", "each of the 2 inputs"),
        ("train one.txt two.txt -o lm --weights 1,x", "expected numbers"),
        ("train one.txt two.txt -o lm --weights 1,1 --fit one.dev", "not both"),
        ("prune one.txt -o lm", "give --threshold or --max-ngrams"),
        ("perplexity one.txt one.txt", "one.txt: not an ARPA language model"),
    ],
)
def test_mistakes(asrkit, call, message):
    Path("blank").write_text("\n...\n")
    assert message in asrkit("lm", *call.split(), code=2).stderr
    assert not Path("lm").exists()
