import json
import random
import subprocess
import sys
import unicodedata

import jiwer
import pytest
from click.testing import CliRunner

from asrkit.cli import asrkit as command_line
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.results import write_results
from asrkit.result import Result, Word

REF = "ann-1 turn the light on\nann-2 a\nbob-1\nbob-2 the end\n"
HYP = "bob-2 the and\nann-1 turn light on\nbob-1 uh\nann-2 a\n"
CTM = ";; a comment\nr A 1.0 0.5 ONE\nr A 1.5 0.5 two\nr A 2.0 0.5 three\n"


def counts(report):
    return report["words"], report["substitutions"], report["deletions"], report["insertions"]


def jsonl(*objects):
    return "".join(json.dumps(line) + "\n" for line in objects)


def test_totals_equal_jiwers_and_all_reports_share_them(score):
    rng = random.Random(0)
    sides = [
        [" ".join(rng.choices(["a", "an", "the", "é"], k=rng.randrange(9))) for _ in range(300)] for _ in "rh"
    ]
    files = ("".join(f"s{n % 7}-{n} {text}\n" for n, text in enumerate(side)) for side in sides)
    report = score(*files, "--speakers", "--aligned", "--confusions", 99)
    expected = jiwer.process_words(*sides)
    assert counts(report)[1:] == (expected.substitutions, expected.deletions, expected.insertions)
    assert (report["wer"], report["cer"]) == pytest.approx((100 * expected.wer, 100 * jiwer.cer(*sides)))
    assert report["sentence_errors"] == sum(map(str.__ne__, *sides))
    assert tuple(map(sum, zip(*map(counts, report["speakers"].values()), strict=True))) == counts(report)
    assert sum(c["count"] for c in report["confusions"] if not c["reference"]) == expected.insertions
    assert (
        sum(hyp_word is None for utterance in report["aligned"] for _, hyp_word in utterance["pairs"])
        == expected.deletions
    )


def test_the_report_as_text(score):
    shown = score(
        REF, HYP, "--aligned", "--speakers", "--confusions", 2, "--interval", "--versus", "ref", text=True
    )
    assert "REF turn the light on\nHYP turn *** light on\n         D\n" in shown.stdout
    assert "bob              2      2    1    0    1  100.00  100.00\n" in shown.stdout
    assert "WER 42.86% [3 / 7 words: 1 sub, 1 del, 1 ins]\nSER 75.00% [3 / 4 sentences]\n" in shown.stdout
    assert "Versus WER 0.00%: +42.86 points" in shown.stdout


def test_missing_hypotheses_are_deletions_and_extra_ones_are_named(score):
    report = score(REF, "ann-2 a\nzed z\n")
    assert (counts(report), report["missing"]) == ((7, 0, 6, 0), 3)
    warnings = score(REF, "ann-2 a\nzed z\n", text=True).stderr
    assert "ann-1, bob-1, bob-2" in warnings and "not counted: zed" in warnings
    assert score(REF, "")["wer"] == 100


def test_insertions_into_silence(score):
    assert score("u\n", "u a b\n")["wer"] == 200 == 100 * jiwer.wer("", "a b")
    assert score("u\n", "u\n", "--interval")["interval"] == [0, 0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_spelling_and_encoding_are_no_errors(score, encoding):
    reference, hypothesis = (
        "é\tCafé  isn’t\r\n\r\n".encode(encoding),
        unicodedata.normalize("NFD", "é café isn't"),
    )
    assert counts(score(reference, hypothesis)) == (2, 0, 0, 0)
    assert counts(score(reference, hypothesis, "--case-sensitive")) == (2, 1, 0, 0)


@pytest.mark.parametrize("format", ["text", "trn", "jsonl"])
def test_each_format_that_is_written_is_read(score, tmp_path, format):
    lines = [line.split() for line in HYP.splitlines()]
    entries = [
        UtteranceResult(id, Result(tuple(Word(w, 0, 1) for w in words)), id, 0, 1) for id, *words in lines
    ]
    write_results(entries, format, tmp_path / "out")
    assert counts(score(REF, (tmp_path / "out").read_bytes())) == (7, 1, 1, 1)
    assert counts(score((tmp_path / "out").read_bytes(), HYP)) == (7, 0, 0, 0)


def test_a_data_directory_and_standard_input(asrkit, tmp_path):
    (tmp_path / "text").write_text(REF)
    (tmp_path / "utt2spk").write_text("ann-1 x\nann-2 y\nbob-1 y\nbob-2 x\n")
    report = json.loads(asrkit("score", tmp_path, "-", "--json", "--speakers", stdin=HYP).stdout)
    assert {name: counts(figures) for name, figures in report["speakers"].items()} == {
        "x": (6, 1, 1, 0),
        "y": (1, 0, 0, 1),
    }


def test_trn_marks_alternatives_and_optional_words(score):
    reference = ";; comment\n<s> (um) { I am / I'm / @ } here </s> (a_(1))\n"
    assert counts(score(reference, "a_(1) i'm here")) == (2, 0, 0, 0)
    assert counts(score(reference, "um i am there (a_(1) -512)", "--costs", "sclite")) == (4, 1, 0, 0)


def test_kaldi_text_may_end_in_parentheses(score):
    assert counts(score("u yes (laughs)\nv no (laughs)\n", "u yes\nv no\n")) == (4, 0, 2, 0)


def test_sclite_costs(score):
    assert counts(score("u a b c d e", "u d e x y z", "--costs", "sclite")) == (5, 0, 3, 3)


def test_oov_rate(score, tmp_path):
    (tmp_path / "train").write_text("x TURN on\ny a light\n")
    assert score(REF, HYP, "--vocabulary", "train")["unseen"] == {
        "percent": 300 / 7,
        "words": 3,
        "distinct": 2,
    }


def test_confidence(score):
    confidences = {"a": 1.0, "x": 0.3, "c": 0.35, "d": 0.1, "y": 0.0}
    words = [{"word": word, "confidence": confidence} for word, confidence in confidences.items()]
    files = "u z a b c d\nv lost", jsonl({"id": "u", "text": "a x c d y", "words": words})
    report = score(*files, "--confidence")["confidence"]
    assert report["auc"] == pytest.approx(5 / 6)
    rows = [(row["from"], row["words"], row["right"]) for row in report["calibration"]]
    assert rows == [(0, 1, 0), (0.1, 1, 1), (0.3, 2, 0.5), (0.9, 1, 1)]
    assert "0.3 to 0.4      2  0.325  0.500" in score(*files, "--confidence", text=True).stdout


def test_slots(score):
    labels = [{"id": id, "rule": "order", "slots": {"drink": "iced tea", "cups": 2}} for id in "abc"]
    labels += [{"id": id, "rule": "stop", "slots": {}} for id in "de"]
    results = jsonl(
        {"id": "a", "rule": "order", "slots": {"drink": "Iced  Tea", "cups": "2", "milk": "soy"}},
        {"id": "b", "rule": "order", "slots": {"drink": "iced tea"}},
        {"id": "d", "rule": "stop", "slots": {}},
        {"id": "e", "rule": None, "slots": {}},
    )
    report = score(jsonl(*labels), results, "--slots")
    assert (report["accuracy"], report["wrong"], report["missing"]) == (40, ["b", "c", "e"], 1)
    assert (report["exact_accuracy"], report["exact"], report["added"]) == (20, 1, ["a"])
    assert report["slots"] == {"cups": {"labelled": 3, "right": 1}, "drink": {"labelled": 3, "right": 2}}
    assert "Right 40.00% [2 / 5 utterances]" in score(jsonl(*labels), results, "--slots", text=True).stdout


def test_boundaries(score):
    hypothesis = "r 1 2.02 0.58 three 0.9\nr 1 0.2 0.2 uh\nr 1 0.96 0.54 one\nr 1 1.5 0.1 too\n"
    report = score(CTM, hypothesis, "--boundaries")
    keys = ("mean_ms", "start_ms", "end_ms", "within_20_ms", "matched", "words")
    assert [report[key] for key in keys] == [40, 30, 50, 50, 2, 3]
    assert "Mean difference 40.0 ms" in score(CTM, hypothesis, "--boundaries", text=True).stdout


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options", "message"),
    [
        ("", HYP, [], "ref: there are no references"),
        (REF, HYP + "ann-1 again", [], "hyp:5: the id ann-1 is there twice"),
        (REF, "1 a", [], "hyp: none of its ids is in the reference"),
        ("a (u)\nb (v)\nc\n", "u a", [], "ref:3: a trn line must end with its id"),
        ("{ a / { b / c } } (u)", "u a", [], "ref:1: alternatives"),
        (REF, '{"id": "ann-1", "te', [], "hyp:1: each line must be one whole JSON object"),
        (REF, jsonl({"id": "ann-1", "text": 5}), [], '"text" must be a string'),
        (jsonl({"id": "u", "slots": {}}), "u a", [], "add --slots"),
        (REF, HYP, ["--confidence"], "hyp: has no confidences"),
        (REF, jsonl({"id": "ann-1", "text": "a"}), ["--confidence"], "from 0 to 1"),
        (jsonl({"id": "u", "slots": {}}), jsonl({"id": "u", "text": ""}), ["--slots"], "with --grammar"),
        (CTM, "r 1 1,0 0,5 one", ["--boundaries"], "hyp:1: not a CTM line"),
        (CTM, "r 1 nan 1 one", ["--boundaries"], "hyp:1: start and duration"),
        (REF, HYP, ["--slots", "--aligned"], "go only with"),
    ],
)
def test_errors_are_named(score, reference, hypothesis, options, message):
    assert message in score(reference, hypothesis, *options, code=2).stderr


@pytest.mark.parametrize(
    ("sample", "option"),
    [
        (REF, "--aligned"),
        ("(a) { b / @ } (u)\nc (v)\n", "--aligned"),
        (jsonl({"id": "u", "text": "a", "words": [{"confidence": 0.5}]}), "--confidence"),
        (jsonl({"id": "u", "rule": "r", "slots": {"a": "b"}}), "--slots"),
        (CTM, "--boundaries"),
        ("r 1 * * <ALT_BEGIN>\nr 1 0.5 0.2 a\nr 1 * * <ALT>\nr 1 * * @\nr 1 * * <ALT_END>\n", "--aligned"),
        ("r 1 ann 0.5 2.0 <o> (a) { b / @ }\nr 1 bob 2.0 3.0 c\n", "--speakers"),
    ],
)
def test_mutated_bytes_give_a_report_or_name_the_file(tmp_path, sample, option):
    rng, path, codes = random.Random(0), str(tmp_path / "file"), set()
    for _ in range(100):
        content = bytearray(sample.encode())
        content[rng.randrange(len(content))] = rng.choice(b'{}[]()/@":,-9e \n\\\0\xff')
        (tmp_path / "file").write_bytes(content)
        run = CliRunner().invoke(command_line, ["score", path, path, option], catch_exceptions=False)
        assert run.stdout if run.exit_code == 0 else f"error: {path}" in run.stderr
        codes.add(run.exit_code)
    assert codes == {0, 2}


def test_no_numerical_library_is_imported(tmp_path):
    (tmp_path / "text").write_text(REF)
    call = [sys.executable, "-X", "importtime", "-m", "asrkit", "score", tmp_path, tmp_path]
    log = subprocess.run(call, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "rapidfuzz" in imported and not imported & {"numba", "scipy", "numpy"}
