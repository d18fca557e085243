import codecs
import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile

from asrkit import Recognizer
from asrkit.errors import FileError
from asrkit.io.arrays import write_arrays
from asrkit.language.written.corpus import WrittenCorpus
from asrkit.language.written.model import WrittenModel
from asrkit.language.written.vocabulary import Vocabulary
from asrkit.language.written.writer import Writer
from asrkit.model import open_model
from asrkit.recognition.written_form import with_written_words
from asrkit.result import Result, Word, in_written_form

RELEASED = Path(__file__).parents[2] / "released" / "0.1" / "gaussians"


def spanish_sentences(count, seed):
    """A small language in which the words decide every capital and mark."""
    choose = random.Random(seed).choice
    for _ in range(count):
        thing, name = choose(["casa", "mesa", "iPad"]), choose(["María", "Pablo"])
        yield choose(
            [f"¿Dónde está la {thing}?", f"La {thing} es de {name}.", f"Tengo una {thing}, pero {name} no."]
        )


@pytest.fixture(scope="module")
def spanish(asrkit, tmp_path_factory):
    model = shutil.copytree(RELEASED, tmp_path_factory.mktemp("written") / "model")
    text = "\n".join(spanish_sentences(200, seed=0))
    asrkit("written", "train", "-", "--model", model, "--language", "es", stdin=text)
    return model


@pytest.fixture(scope="module")
def english():
    return open_model(None).written


def timed(text, pause_after=None):
    words, time = [], 0.0
    for word in text.split():
        words.append(Word(word, time, time + 0.25, 1 / len(word)))
        time += 0.25 + (word == pause_after)
    return words


def test_a_language_is_learnt_from_text(asrkit, spanish):
    # Longer than a window, and in an order that training did not have.
    text = " ".join(spanish_sentences(30, seed=1))
    result = asrkit("written", "apply", "--model", spanish, "--ids", stdin=f"A-1 {text.upper()}\n\nb\n")
    assert result.stdout == f"A-1 {text}\n\nb\n"


def test_another_languages_numbers(asrkit, spanish):
    pytest.importorskip("text_to_num")
    result = asrkit("written", "apply", "--model", spanish, stdin="tengo treinta y dos\ntengo una casa")
    assert [line.strip(".¿?") for line in result.stdout.splitlines()] == ["Tengo 32", "Tengo una casa"]


def test_refusals_name_their_cause(asrkit, spanish, tmp_path):
    def refusal(text, *flags):
        (tmp_path / "a.txt").write_text(text)
        return asrkit("written", "train", tmp_path / "a.txt", *flags, code=2).stderr

    before = (spanish / "written.npz").read_bytes()
    assert "replace it with --force" in refusal("Hola.", "--model", spanish)
    assert "have 1 words" in refusal("Hola.", "--model", spanish, "--force")
    assert "a.txt: holds no text with capitals" in refusal("hola " * 200, "--model", spanish, "--force")
    assert "is built in" in refusal("Hola.", "--model", "english", "--force")
    assert (spanish / "written.npz").read_bytes() == before


@pytest.mark.parametrize("damage", [lambda array: array[:-1], lambda array: array[None]])
def test_a_damaged_file_is_refused(spanish, tmp_path, damage):
    arrays = {name: array for name, array in np.load(spanish / "written.npz").items() if "format" not in name}
    for name in arrays.keys() - {"language", "embedding_step", "spellings", "embeddings"}:
        write_arrays(tmp_path / "a.npz", "written form", 1, arrays | {name: damage(arrays[name])})
        with pytest.raises(FileError, match="damaged"):
            WrittenModel.load(tmp_path / "a.npz")


def test_a_written_word_has_the_times_of_its_spoken_words(english):
    written = Writer(english).write(timed("i paid mister shelby twenty five dollars"))
    assert [word.word for word in written] == ["I", "paid", "Mr.", "Shelby", "$25."]
    assert written[2:] == (
        Word("Mr.", 0.5, 0.75, 1 / 6),
        Word("Shelby", 0.75, 1, 1 / 6),
        Word("$25.", 1, 1.75, 1 / 7),
    )


def test_a_pause_decides_where_the_words_do_not(english):
    text = "we went home after dinner we played cards"
    for word, expected in ("home", "We went home. After dinner"), ("dinner", "We went home after dinner. We"):
        assert " ".join(w.word for w in Writer(english).write(timed(text, word))).startswith(expected)


def test_hotwords_keep_their_spelling(english):
    spoken = timed("ebpf is for formula twenty and IT at yahoo")
    spellings = {"ebpf": "eBPF", "formula": "Formula", "twenty": "Twenty", "yahoo": "Yahoo!"}
    respelled = [replace(word, word=spellings.get(word.word, word.word)) for word in spoken]
    result = with_written_words(Result(tuple(spoken), written=tuple(respelled)), Writer(english))
    assert in_written_form(result).text.replace(",", "") == "eBPF is for Formula Twenty and IT at Yahoo!"


def test_a_vocabulary_takes_new_words_and_keeps_its_own(english):
    counts = WrittenCorpus.read(["We use zQuux and Aaxo in THE lab."], english=True).counts
    vocabulary = english.vocabulary.extended(Vocabulary.count(counts))
    known = ["the", "shelby", "zygote"]
    assert (vocabulary.features(known) == english.vocabulary.features(known)).all()
    writer = Writer(replace(english, vocabulary=vocabulary))
    assert writer.write_text(["i", "like", "zquux"]) == "I like zQuux."


def test_decode_listen_and_the_recognizer_agree(asrkit, demo):
    file, grammar = demo / "test" / "conf-extended.opus", demo / "prompts.jsgf"
    spoken, written = "the conference has been extended", "The conference has been extended."

    def decode(*flags):
        return asrkit("decode", file, "--grammar", grammar, *flags).stdout

    assert decode() == f"conf-extended {spoken}\n"
    assert written in decode("--format", "srt")
    assert spoken in decode("--format", "vtt", "--no-written")
    record = json.loads(decode("--written", "--format", "jsonl", "--nbest", 2))
    assert record["text"] == record["nbest"][0]["text"] == written

    samples, rate = soundfile.read(file, dtype="int16")
    listened = asrkit(
        "listen", "-", "--grammar", grammar, "--rate", rate, "--written", stdin=samples.tobytes()
    )
    assert listened.stdout == f"0001 {written}\n"
    plain, result = (Recognizer(grammar=grammar, written=choice).recognize(file) for choice in (False, True))
    assert (plain.text, result.text, result.rule) == (spoken, written, plain.rule)
    assert [replace(word, word="") for word in result.words] == [
        replace(word, word="") for word in plain.words
    ]


def test_an_older_model_keeps_working(asrkit, demo, tmp_path):
    model = shutil.copytree(RELEASED, tmp_path / "model")

    def decode(*flags):
        return asrkit("decode", demo / "test" / "conf-extended.opus", "--model", model, *flags)

    spoken = decode("--format", "srt", "--no-written").stdout
    assert decode("--format", "srt").stdout == spoken
    assert decode("--written").stdout.split()[1].istitle()  # by the English model's
    settings = model / "model.yaml"
    settings.write_text(settings.read_text().replace("english: true", "english: false"))
    result = decode("--format", "srt", "--written")
    assert result.stdout == spoken
    assert "has no written form" in result.stderr


def test_train_learns_from_the_punctuation_that_prepare_removes(asrkit, demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [line.split("\t") for line in (demo / "train.tsv").read_text().splitlines()[1:]]
    # Ciphered, so that it is not taken for English.
    sentences = {file: text.replace("please ", "please, ").capitalize() + "." for file, text in rows}
    lines = [
        f"{demo / file}\t{codecs.encode(text, 'rot13')}"
        for file, text in sentences.items()
        if 20 < len(text) < 60
    ]
    Path("table.tsv").write_text("\n".join(["file\ttext", *lines[::3]]))
    Path("quick.yaml").write_text("stages: [{kind: gaussians, gaussians: 100, iterations: 4}]")
    asrkit("prepare", "table", "table.tsv", "all")
    asrkit("data", "split", "all", "train", "test", "--every", 10)
    assert "." not in Path("train/text").read_text()

    assert "marks: , .;" in asrkit("train", "train", "model", "--config", "quick.yaml", "--jobs", 1).stderr
    restored = asrkit(
        "written", "apply", "--model", "model", stdin=codecs.encode("please try again", "rot13")
    )
    assert codecs.decode(restored.stdout, "rot13") == "Please, try again.\n"
    hypotheses = asrkit("decode", "test", "--model", "model", "--written", "--jobs", 1).stdout
    report = json.loads(asrkit("score", "test", "-", "--written", "--json", stdin=hypotheses).stdout)
    assert report["all"]["sentence_ends"]["recall"] == 1


def test_an_adapted_model_keeps_its_written_form_and_learns_new_names(asrkit, demo, spanish, tmp_path):
    rows = [line.split("\t") for line in (demo / "test.tsv").read_text().splitlines()[1:21]]
    (tmp_path / "quick.yaml").write_text("stages: [{kind: gaussians, iterations: 1}]")
    (tmp_path / "wav.scp").write_text("".join(f"u{n} {demo / file}\n" for n, (file, _) in enumerate(rows)))

    def adapted(form):
        (tmp_path / "text").write_text("".join(f"u{n} {form(text)}\n" for n, (_, text) in enumerate(rows)))
        flags = "--init", spanish, "--config", tmp_path / "quick.yaml", "--jobs", 1, "--force"
        asrkit("train", tmp_path, tmp_path / "model", *flags)
        return asrkit("written", "apply", "--model", tmp_path / "model", stdin="dónde está la please").stdout

    assert adapted(str) == "¿Dónde está la please?\n"
    assert adapted(lambda text: f"So {text.replace('please', 'pLease')}.") == "¿Dónde está la pLease?\n"
