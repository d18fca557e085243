"""Each kind of text input, saved in each of the ways that editors and systems save text."""

import json
import os
import subprocess
import sys
import unicodedata
from functools import partial

import pytest

from asrkit.corpus.data_dir import read_data_dir
from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.transcript_files import TranscriptFinder
from asrkit.errors import AsrkitError, FileError
from asrkit.features.settings import FeatureSettings
from asrkit.formats.tiers import read_tiers
from asrkit.io.settings import read_settings
from asrkit.io.text import read_text
from asrkit.language.grammar import read_grammar
from asrkit.language.lexicon.files import read_lexicon
from asrkit.language.ngram.files import read_ngram
from asrkit.text.spelling import word_key

nfd = partial(unicodedata.normalize, "NFD")
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("'", "’").encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\t\n\n")).encode(),
    "capitals": lambda text: text.upper().encode(),
    "accents apart": lambda text: nfd(text).encode(),
    "curly apostrophes": lambda text: text.replace("'", "’").encode(),
}


def transcript(asrkit, path):
    score = json.loads(asrkit("score", path, "-", "--json", stdin="1 l'été\n2 café au thé\n").stdout)
    return score["words"], score["wer"]


def grammar(asrkit, path):
    compiled = read_grammar(path)
    assert all(unicodedata.is_normalized("NFC", word) for word in compiled.graph.words)
    return [bool(compiled.parse(sentence.split())) for sentence in ("l'été", "café au lait", "café")]


def ngram(asrkit, path):
    model = read_ngram(path)
    assert all(unicodedata.is_normalized("NFC", word) for word in model.words)
    return [model.index(word) for word in ("<s>", "l'été", "café", "thé")]


def table(asrkit, path):
    (path.parent / "1.wav").touch()
    asrkit("prepare", "table", path, path.parent / "data")
    return word_key((path.parent / "data/text").read_text("utf-8"))


def data_dir(asrkit, path):
    (path.parent / "wav.scp").write_text("1 1.wav\n")
    return word_key(read_data_dir(path.parent)[0].text)


INPUTS = {
    "ref.txt": ("1  l'été\n2  café au  lait\n", transcript, (4, 25)),
    "l.dict": ("l'été  L EY\ncafé  K AE\n", lambda _, path: read_lexicon(path)["l'été"], (("L", "EY"),)),
    "g.jsgf": (
        "#JSGF V1.0;\npublic  <s> = l'été\n| <c>;\n<c> = café  au lait;\n",
        grammar,
        [True, True, False],
    ),
    "phrases.txt": ("l'été\ncafé  au lait\n", grammar, [True, True, False]),
    "g.fst": ("0  3  l'été\n0  1  café\n1  2  au\n2  3  lait\n3\n", grammar, [True, True, False]),
    "lm.arpa": (
        "\\data\\\nngram 1=4\n\\1-grams:\n-99  <s>\n-1  </s>\n-1  l'été\n-1  café\n\\end\\\n",
        ngram,
        [0, 2, 3, None],
    ),
    "t.csv": ("My corpus\nfile;text\n1.wav;l'été,  café\n", table, "1 l'été café\n"),
    "text": ("1  l'été\n", data_dir, "l'été"),
    "f.yaml": (
        "# l'été\nkind:  fbank\nenergy: false\nwindow: hann\n",
        lambda _, path: read_settings(path, FeatureSettings),
        FeatureSettings("fbank", energy=False, window="hann"),
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", INPUTS)
def test_every_input_in_every_form(asrkit, tmp_path, name, form):
    text, read, expected = INPUTS[name]
    (tmp_path / name).write_bytes(FORMS[form](text))
    assert read(asrkit, tmp_path / name) == expected


@pytest.mark.parametrize("text", ["a", "да нет\n", "हाँ नहीं\n", "是 不是\n", "1 ναι\n2 όχι\n"])
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_wide_encodings_in_any_script(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("ok\nпривет".encode("cp1251"), "a:2: .*ASRKIT_ENCODING"),
        ("café\n".encode() + "thé".encode("cp1252"), "a:2: this line is not UTF-8"),
        (b"turn\nit on\0\n", "a:2: .*NUL"),
        (b"stop\0\n", "a:1: .*NUL"),
        (b"{\\rtf1\\ansi turn it on}", "a: this is rich text"),
        (b"PK\3\4\x14\0\6\0", "a: this is a Word, Excel"),
    ],
)
def test_what_cannot_be_told_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(FileError, match=message):
        read_text(tmp_path / "a")


def test_a_code_page_can_be_named(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRKIT_ENCODING", "cp1251")
    (tmp_path / "a").write_bytes("привет".encode("cp1251"))
    assert read_text(tmp_path / "a") == "привет"


def test_yaml_pasted_from_a_page(tmp_path):
    (tmp_path / "f.yaml").write_text("kind:\u00a0“fbank”\nwindow\u00a0: ‘hann’\n", "utf-8")
    assert read_settings(tmp_path / "f.yaml", FeatureSettings) == FeatureSettings("fbank", window="hann")


def test_invisible_marks_do_not_hide_a_word(tmp_path):
    (tmp_path / "l").write_text("\u200fשלום\u200e S A L O M\n", "utf-8")
    assert "שלום" in read_lexicon(tmp_path / "l")


@pytest.mark.parametrize("written", ['"my clips/é.wav"', "my clips\\é.wav", nfd("my clips/é.wav")])
def test_paths_as_other_systems_write_them(tmp_path, written):
    (tmp_path / "my clips").mkdir()
    (tmp_path / "my clips/é.wav").write_text("found")
    (tmp_path / "wav.scp").write_text(f"a {written}\n", "utf-8")
    assert read_data_dir(tmp_path)[0].source.read_text() == "found"


def test_tables_agree_on_an_id_however_its_accents_are_stored(tmp_path):
    tables = {"wav.scp": nfd("été a.wav"), "segments": nfd("é1 ") + "été 0 1\né2 été 1 2"}
    for name, text in (tables | {"text": "é1 oui\né2 non", "utt2spk": "é1 Zoé\n" + nfd("é2 Zoé")}).items():
        (tmp_path / name).write_text(text, "utf-8")
    assert [(utterance.text, utterance.speaker) for utterance in read_data_dir(tmp_path)] == [
        ("oui", "Zoé"),
        ("non", "Zoé"),
    ]


def test_names_that_differ_only_in_how_an_accent_is_stored_clash(tmp_path):
    for name in ("é.wav", nfd("é.flac")):
        (tmp_path / name).touch()
    with pytest.raises(AsrkitError, match=r"\.flac and .*\.wav would both have the id"):
        find_inputs([tmp_path])


def test_a_table_with_an_editors_suffix_is_pointed_out(asrkit, tmp_path):
    (tmp_path / "wav.scp.txt").write_text("a a.wav\n")
    assert "wav.scp.txt is renamed" in asrkit("data", "check", tmp_path, code=2).stderr
    (tmp_path / "wav.scp.txt").rename(tmp_path / "wav.scp")
    (tmp_path / "text.txt").write_text("a yes\n")
    assert "text.txt is not read" in asrkit("data", "check", tmp_path, "--jobs", 1, code=1).stderr


def test_names_in_any_script_under_an_ascii_locale(tmp_path, demo):
    (tmp_path / "звук é.opus").write_bytes((demo / "train/added.opus").read_bytes())
    (tmp_path / "t.csv").write_text("file,text\nзвук é.opus,да\n", "utf-8")
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for command in ("prepare table t.csv data", "data check data --jobs 1"):
        subprocess.run(
            [sys.executable, "-m", "asrkit", *command.split()], cwd=tmp_path, env=environment, check=True
        )
    assert (tmp_path / "data/wav.scp").read_text("utf-8") == f"звук_é {tmp_path.resolve()}/звук é.opus\n"


def test_a_short_textgrid_as_praat_saves_it(tmp_path):
    head = (
        'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n2\n<exists>\n1\n"IntervalTier"\n"words"\n'
    )
    (tmp_path / "a").write_text(head + '0\n2\n2\n0\n0.5\n"да"\n0.5\n2\n"say ""é"""\n', "utf-16")
    ((tier,),) = read_tiers(tmp_path / "a").values()
    assert [label[:3] for label in tier.labels] == [(0, 0.5, "да"), (0.5, 2, 'say "é"')]


def test_htk_labels_beside_a_recording_are_its_words(tmp_path):
    (tmp_path / "a.WAV").touch()
    (tmp_path / "a.LAB").write_text("0 2000000 turn -51.5\n2000000 3500000 on\n")
    assert find_inputs([tmp_path], transcripts=TranscriptFinder())[0].text == "turn on"
