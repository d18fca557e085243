import json
import shutil

import numpy as np
import pytest
import soundfile
from rapidfuzz.distance import Levenshtein

from asrkit.formats.ctm import read_ctm

REFERENCES = {
    "vm-delete": "press seven to delete this message",
    "vm-next": "press six to play the next message",
}
PHONES = "P R EH S S EH V AH N T UW D IH L IY T DH IH S M EH S IH JH"
GRAMMAR = """#JSGF V1.0; grammar menu;
public <menu> = press (one | five | six | seven) {key} to (delete | play | save) (this | the next) message;"""


@pytest.fixture(scope="module")
def work(asrkit, demo, tmp_path_factory):
    """Two real prompts and a silence, with the English model's phones and distances, and a small n-gram."""
    folder = tmp_path_factory.mktemp("modular")
    (folder / "audio").mkdir()
    for name in REFERENCES:
        shutil.copy(demo / "test" / f"{name}.opus", folder / "audio")
    soundfile.write(folder / "audio" / "quiet.wav", np.zeros(8000), 16000)
    (folder / "menu.jsgf").write_text(GRAMMAR)
    (folder / "sentences.txt").write_text("\n".join([*REFERENCES.values(), "press five to save the message"]))
    asrkit("lm", "train", folder / "sentences.txt", "-o", folder / "menu.arpa")
    asrkit("modular", "phones", folder / "audio", "-o", folder / "phones.ctm", "--jobs", 1)
    asrkit("modular", "distances", folder / "audio", "-o", folder / "distances.tsv", "--jobs", 1)
    return folder


def write_phones(path, **utterances):
    rows = (
        (id, index, phone) for id, phones in utterances.items() for index, phone in enumerate(phones.split())
    )
    path.write_text("".join(f"{id} 1 {index / 10} 0.1 {phone}\n" for id, index, phone in rows))
    return path


def test_phones_cover_the_recording_and_are_mostly_right(work, demo):
    transcriptions = read_ctm(work / "phones.ctm")
    assert [(phone.word, phone.end) for phone in transcriptions["quiet", "1"]] == [("<sil>", 0.5)]
    phones = transcriptions["vm-delete", "1"]
    assert [phone.start for phone in phones] == pytest.approx([0, *(phone.end for phone in phones[:-1])])
    assert phones[-1].end == pytest.approx(soundfile.info(demo / "test/vm-delete.opus").duration, abs=0.01)
    assert (
        Levenshtein.distance([phone.word for phone in phones if phone.word != "<sil>"], PHONES.split()) < 10
    )


@pytest.mark.parametrize(("option", "file"), [("--grammar", "menu.jsgf"), ("--lm", "menu.arpa")])
def test_the_stages_recognise_speech(asrkit, work, tmp_path, option, file):
    language = option, work / file
    asrkit(
        "modular",
        "access",
        work / "phones.ctm",
        *language,
        "--distances",
        work / "distances.tsv",
        "-o",
        tmp_path,
    )
    lines = asrkit("modular", "sentence", tmp_path, *language, "--format", "jsonl").stdout.splitlines()
    results = {result["id"]: result for result in map(json.loads, lines)}
    assert {id: result["text"] for id, result in results.items()} == REFERENCES | {"quiet": ""}
    assert results["vm-next"].get("slots") == ({"key": "six"} if option == "--grammar" else None)


def test_a_context_free_grammar_mends_phones_and_a_bad_utterance_is_named(asrkit, tmp_path):
    grammar = tmp_path / "nested.jsgf"
    grammar.write_text("#JSGF V1.0; grammar g; public <s> = open <s> shut | sun;")
    phones = write_phones(tmp_path / "p.ctm", good="OW P AH N SH AH T SH AH T", bad="OW XX")
    options = "--grammar", grammar, "--cohorts", 2
    failed = asrkit("modular", "access", phones, *options, "-o", tmp_path / "out", code=1)
    assert "p.ctm: bad: the model has no phone XX" in failed.stderr
    assert asrkit("lattice", "best", tmp_path / "out").stdout == "good open shut shut\n"
    assert (
        asrkit("modular", "sentence", tmp_path / "out", "--grammar", grammar).stdout == "good open sun shut\n"
    )


def test_cohorts_report(asrkit, tmp_path):
    (tmp_path / "few.dict").write_text("most M OW S T\nmust M AH S T\nso S OW\nif IH F\n")
    (tmp_path / "words.ctm").write_text("u 1 0 0.4 most\nu 1 0.4 0.2 so\n")
    phones = write_phones(tmp_path / "p.ctm", u="N IH F K T OW")
    options = "--lexicon", tmp_path / "few.dict", "--phones", phones, "--words", tmp_path / "words.ctm"
    report = json.loads(asrkit("modular", "cohorts", *options, "--errors", 0, "--json").stdout)
    assert (report["lexicon"], report["cohorts"], report["kept"], report["lost"]) == (4, 3, 25, 50)
    assert "lost 0.0% of right words" in asrkit("modular", "cohorts", *options, "--errors", 1).stdout


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("--distances", "AA 0 1", "bad: not a table of phone distances"),
        ("--distances", "# asrkit phone distances, format 2", "bad: written by a newer asrkit"),
        (
            "--distances",
            "# asrkit phone distances, format 1\n<sil> 0 nan\nAA 1 0",
            "bad:2: expected a phone and 2",
        ),
        ("--distances", "# asrkit phone distances, format 1\n<sil> 0 1 1\na 1 0 1\nb 1 1 0", "another model"),
        ("--classes", "AA AE\nAE", "bad:2: AE is in the class of line 1 too"),
        ("--classes", "AA AE", "bad: has no class for AH"),
    ],
)
def test_bad_files_are_named(asrkit, work, tmp_path, option, content, message):
    (tmp_path / "bad").write_text(content)
    failed = asrkit("modular", "cohorts", "--grammar", work / "menu.jsgf", option, tmp_path / "bad", code=2)
    assert message in failed.stderr
