"""The English recipe's text scripts: how text is spoken, what is kept out, and how new words are pronounced."""

import importlib
import json
import random
import subprocess
import sys
from pathlib import Path

import pytest

LOCAL = Path(__file__).parents[2] / "recipes/english/local"
SECRET = "Mr. Quill kept a zebra, and fed it on Sundays."


@pytest.fixture
def local(monkeypatch):
    monkeypatch.syspath_prepend(LOCAL)
    return importlib.import_module


def run(script, *arguments, code=0):
    done = subprocess.run([sys.executable, LOCAL / script, *arguments], capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return done


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text if isinstance(text, str) else json.dumps(text))


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("On 4 July 1776,", "on the fourth of july seventeen seventy six"),
        ("May 22, 2005", "may twenty second two thousand five"),
        ("$5.2 million, or US$20k", "five point two million dollars or twenty thousand dollars"),
        ("12 km², 1 ft and a 5-km race", "twelve square kilometers one foot and a five kilometer race"),
        ("I am 5; it is 25 °C", "i am five it is twenty five degrees celsius"),
        ("at 7am, 10:00 a.m. or 4:15 PM", "at seven a m ten a m or four fifteen p m"),
        ("3½ cups for 3-4 days", "three and a half cups for three to four days"),
        ("Call 831-665-5053.", "call eight three one six six five five zero five three"),
        ("8305 Church Street", "eighty three oh five church street"),
        ("Louis XIV's heir, World War II", "louis the fourteenth's heir world war two"),
        ("Charles I of Spain told James I would", "charles the first of spain told james i would"),
        ("St. Louis, No. 5 Main St.", "saint louis number five main street"),
        ("The FBI's U.S. or US, e.g., Dr. Lee", "the fbi's u s or u s for example doctor lee"),
        ("TELL US WHO I AM MR X", "tell us who i am mister x"),
        ("A café’s C++ at bob@shop.com", "a cafe's c plus plus at bob at shop dot com"),
    ],
)  # fmt: skip
def test_text_is_read_as_it_is_spoken(local, written, spoken):
    assert local("spoken").as_spoken(written) == spoken


def test_sentences_do_not_end_at_abbreviations(local):
    found = local("spoken").spoken_sentences(
        '"Mr. J. Lee left the U.S. in 1990." Did NASA? OK. So did I. Yes'
    )
    assert found == ["mister j lee left the u s in nineteen ninety", "did NASA", "okay", "so did i", "yes"]


def test_a_shared_run_is_found_wherever_it_lies(local):
    chance, outcomes = random.Random(0), set()
    sentence = [f"w{n}" for n in range(14)]
    forbidden = local("forbidden").Forbidden([" ".join(sentence)])
    for _ in range(300):
        first, length = chance.randrange(4), chance.randint(8, 11)
        words = ["x"] * chance.randrange(12) + sentence[first : first + length] + ["x"] * chance.randrange(7)
        outcomes.add(found := forbidden.shares_run(words))
        assert found == (length >= 10)
    assert outcomes == {True, False}


@pytest.fixture
def corpora(tmp_path):
    reprint = "The yak stood at the gate for a long time and would not be moved by anyone."
    article = '<doc id="{}" url="u" title="Title">\nTitle\n\nHistory.\n{}\n</doc>\n'
    row = "{}|0|||{}|LC|[]|[]\n"
    write(
        tmp_path,
        {
            "test/text": "u1 MISTER QUILL KEPT A ZEBRA AND FED IT ON SUNDAYS\nu2 Hello, gnu!\n",
            "cv18/validated.tsv": "path\tsentence\n1.mp3\tShe rode a tapir home.\n",
            "LibriSpeech/dev-other/1/2/1-2.trans.txt": "1-2-0 THE IBEX WAS GONE\n",
            "excluded-books.txt": "Jack London___Listed.txt\n",
            "gutenberg/Jack London___Plain.txt": "CHAPTER I\n\nDr. Lee left.\n\nThe ibex was gone.",
            "gutenberg/Jack London___Listed.txt": f"An emu came.\n\n{reprint}",
            "gutenberg/Jack London___Collected.txt": reprint,
            "gutenberg/Jack London___Overlapping.txt": "An okapi came.\n\n" + SECRET.replace("and ", "\n\nand "),
            "gutenberg/Someone Living___Recent.txt": "A llama came.",
            "wikipedia/AA/wiki_00": article.format(
                1, "The town (pop. 5) has 2 inns. It is  long. Its area is formula_1 now. She rode a tapir home."
            )
            + article.format(2, f"A vole lives in the town. {SECRET}"),
            "changelog/show/1.md": "**Ann Host:** \\[00:12\\] See [our site](http://a.b) \\[laughs\\] now.",
            "crd3/data/cleaned data/1.json": {"TURNS": [{"UTTERANCES": ["(sighs) I roll", "a 20."]}]},
            "sgd/dev/dialogues_001.json": [{"dialogue_id": "1", "turns": [{"utterance": "Whats on at 5 pm?"}]}],
            "qmsum/data/Product/all/1.json": {
                "meeting_transcripts": [{"content": "It 's s {vocalsound} a T_V_ {disfmarker} yes ."}]
            },
            "earnings/earnings21/transcripts/nlp_references/1.nlp": "token|speaker\n"
            + "".join(row.format(*token) for token in [("Sa-", ""), ("sales", ""), ("<cough>", ""), ("rose", ".")]),
            "cv-sentences/a.txt": f"Hello, gnu.\n{SECRET}\nGo home.\nGo home.\nAlone\n",
        },
    )  # fmt: skip
    return tmp_path


def test_only_spoken_words_that_are_not_forbidden_reach_the_texts(corpora):
    run("texts.py", corpora / "out", corpora, corpora / "test")
    expected = {
        "books": "doctor lee left",
        "wikipedia": "the town has two inns",
        "podcasts": "see our site now",
        "role-play": "i roll a twenty",
        "requests": "what's on at five p m",
        "meetings": "it's a tv yes",
        "calls": "sales rose",
        "everyday": "go home",
    }
    assert {name: (corpora / f"out/{name}.txt").read_text().strip() for name in expected} == expected
    assert set((corpora / "out/fit.txt").read_text().splitlines()) == {
        "she rode a tapir home",
        "the ibex was gone",
    }


def test_texts_are_not_resumed_when_more_is_forbidden(corpora):
    run("texts.py", corpora / "out", corpora, corpora / "test")
    write(corpora, {"more/text": "u1 go home\n"})
    assert "start afresh" in run("texts.py", corpora / "out", corpora, corpora / "more", code=1).stderr


def test_a_missing_corpus_is_named(corpora):
    (corpora / "changelog/show/1.md").unlink()
    assert "`podcasts`" in run("texts.py", corpora / "out", corpora, corpora / "test", code=1).stderr
    assert not (corpora / "out/podcasts.txt").exists()


def test_vocabulary_takes_widespread_words(local, tmp_path):
    write(tmp_path, {f"{name}.counts": "the\t900\t90\n" for name in local("vocabulary").WEIGHTS})
    counts = "the\t900\t90\nteh\t40\t4\nzed\t50\t1\nGPU\t20\t9\ngpu\t2\t2\nblog\t10\t8\n"
    write(tmp_path, {"podcasts.counts": counts, "lexicon": "the DH AH\nzed Z EH D\nblog B L AO G\n"})
    run("vocabulary.py", tmp_path, tmp_path / "lexicon", "3")
    lists = [(tmp_path / f"{name}.txt").read_text().split() for name in ("words", "new-words", "acronyms")]
    assert lists == [["the", "gpu", "blog"], ["gpu"], ["gpu"]]


def test_new_words_are_pronounced_by_rule_before_they_are_guessed(tmp_path):
    known = {"p": "P IY", "i": "AY", "r": "AA R", "ira": "AY R AH", "blog": "B L AO G", "text": "T EH K S T"}
    known |= {"cache": "K AE SH", "work": "W ER K", "flow": "F L OW", "color": "K AH L ER"}
    new = {
        "blogged": "B L AO G D",
        "texted": "T EH K S T IH D",
        "caches": "K AE SH IH Z",
        "caching": "K AE SH IH NG",
        "work's": "W ER K S",
        "workflow": "W ER K F L OW",
        "workflows": "W ER K F L OW Z",
        "colour": "K AH L ER",
        "api": "EY P IY AY",
        "api's": "EY P IY AY Z",
        "covid": "K OW V IH D",
        "zork": "G UH S",
        "zorks": "G UH S IH Z",
    }
    write(
        tmp_path,
        {
            "lexicon": "".join(f"{word} {phones}\n" for word, phones in known.items()),
            "guesses.dict": "".join(f"{word} G UH S\n" for word in new),
            "words.txt": "\n".join([*known, *new]),
            "acronyms.txt": "api\nira\n",
        },
    )
    lines = run("pronunciations.py", tmp_path, tmp_path / "lexicon").stdout.splitlines()
    expected = [f"{word} {phones}" for word, phones in (known | new).items()]
    assert sorted(lines) == sorted([*expected, "ira AY AA R EY"])


def test_the_written_forms_text_holds_no_test_sentence(local):
    long_secret = "one two three four five six seven eight nine ten eleven"
    forbidden = local("forbidden").Forbidden(
        [local("spoken").as_spoken(SECRET), "you know i would", long_secret]
    )
    usable, document = local("written_texts").Filter(forbidden), local("documents").Document
    paragraphs = ["It was fine.", 'He said, "You know I would," and left.', "no capital."]
    assert usable.paragraphs(document("a", paragraphs, []), 1000) == paragraphs[:1]
    for quoting in [f"Well. {SECRET}"], ["One, two, three, four, five.", "Six seven eight nine ten."]:
        assert usable.paragraphs(document("b", ["It was fine.", *quoting, "It ended."], []), 1000) == []
