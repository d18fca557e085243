import json
import random

import jiwer
import pytest


def test_lines_give_jiwers_counts(score):
    rng = random.Random(0)
    sides = [
        [" ".join(rng.choices(["a", "the", "u1"], k=rng.randrange(5))) for _ in range(200)] for _ in "rh"
    ]
    report = score(*("".join(f"{line}\n" for line in side) for side in sides), "--lines")
    expected = jiwer.process_words(*sides)
    keys = "substitutions", "deletions", "insertions"
    assert [report[key] for key in keys] == [getattr(expected, key) for key in keys]
    assert (report["wer"], report["sentences"]) == (pytest.approx(100 * expected.wer), 200)


@pytest.mark.parametrize(
    ("hypothesis", "errors"),
    [
        ("red sky\nat night (yes)\n\n\n", 0),
        ("\nat night (yes)", 2),
        ("red sky\n\n", 3),
        ("red sky\n\nat night (yes)\n", 0),
        ('{"id": "x", "text": "red sky"}\n{"id": "y", "text": "at night"}', 1),
    ],
)
def test_blank_lines_and_other_formats(score, hypothesis, errors):
    report = score("red sky\nat night (yes)\n", hypothesis, "--lines")
    assert (report["words"], report["errors"]) == (5, errors)


def test_lines_must_be_equally_many_and_should_have_no_ids(score):
    assert "hyp: has 1 lines, but ref has 2" in score("a b\nc d\n", "a b\n", "--lines", code=2).stderr
    assert "begin with ids" in score("u1 a\nu2 b\n", "u1 a\nu2 c\n", "--lines", text=True).stderr


@pytest.mark.parametrize(
    ("reference", "hypothesis"),
    [
        ("she sells shells\nwe buy them\n", None),
        ("open my mail\n", None),
        ("Dogs bark at night.\nCats sleep by day.\n", None),
        ("ik ga naar huis\nmorgen regent het\n", None),
        ("kissa nukkuu\nkissa syö\n", None),
        ("koira haukkuu\nkissa nukkuu\n", "koira haukkuu\nkassa nukkuu\n"),
        ("left\nright\n", None),
        ("今天下雨\n明天晴\n", None),
        ("u1 she sells shells\nu2 we buy them\n", "she sells shells\nwe buy them\n"),
    ],
)
def test_a_file_without_ids_is_refused(score, reference, hypothesis):
    message = score(reference, hypothesis or reference, code=2).stderr
    assert "have no ids" in message and "--lines" in message


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options"),
    [
        ("yes yes\nno no\n", "yes yes\nno go\n", []),
        ("u1: red\nu2: sky\n", "u1: red\nu2: pie\n", []),
        ("a red\nb sky\n", "a red\nb pie\n", []),
        ("this\tred\nthat\tsky\n", "this red\nthat pie\n", []),
        ("red (this)\nsky (that)\n", "this red\nthat pie\n", []),
        ("this red\nthat sky\n", "that pie\nthis red\n", []),
        ("this red\nthat sky\n", "this red\nthat pie\n", ["--ids"]),
    ],
)
def test_ids_may_be_words(score, reference, hypothesis, options):
    run = score(reference, hypothesis, *options, text=True)
    assert "WER 50.00% [1 / 2 words" in run.stdout and not run.stderr


def test_doubtful_ids_are_used_with_a_warning(score):
    run = score("ann red\nbob sky\n", "ann red\nbob pie\n", text=True)
    assert "[1 / 2 words" in run.stdout and "(ann, bob)" in run.stderr and "--lines" in run.stderr


@pytest.mark.parametrize(
    ("reference", "hypothesis", "cause"),
    [
        ("Yes, it rained.", "yes it drained", "punctuation"),
        ("we met [door slams] there", "we met there", "markers"),
        ("about 25 came", "about twenty five came", "numbers"),
        ("mr lee is here", "mister lee is here", "titles"),
        ("下雨了。", "下雨了", "punctuation"),
    ],
)
def test_errors_of_written_form_are_pointed_out(score, reference, hypothesis, cause):
    sides = f"u1 {reference}", f"u1 {hypothesis}"
    message = score(*sides, text=True).stderr
    assert cause in message and "--normalize" in message
    assert "written" not in score(*sides, "--normalize", text=True).stderr


@pytest.mark.parametrize(
    ("reference", "hypothesis"),
    [("one two three", "four five six"), ("yes, " + "a " * 20, "yes " + "b " * 20)],
)
def test_real_errors_bring_no_such_warning(score, reference, hypothesis):
    assert not score(f"u1 {reference}", f"u1 {hypothesis}", text=True).stderr


def test_sentence_marks_are_not_words(score):
    report = score("u1 <s> red sky </s>", "u1 red sky")
    assert (report["words"], report["errors"]) == (2, 0)


@pytest.mark.parametrize(
    ("reference", "hypothesis"),
    [("明天会下雨吗", "明天 不 下雨"), ("きょうは 晴れです", "きょう は 雨 です"), ("ฉันกินข้าว", "ฉัน กิน ขาว")],
)
def test_unspaced_scripts_are_scored_by_character(score, reference, hypothesis):
    report = score(f"u1 {reference}", f"u1 {hypothesis}")
    expected = 100 * jiwer.cer(reference.replace(" ", ""), hypothesis.replace(" ", ""))
    assert report["wer"] == report["cer"] == pytest.approx(expected)
    by_word = score(f"u1 {reference}", f"u1 {hypothesis}", "--by-word")
    assert by_word["wer"] == pytest.approx(100 * jiwer.wer(reference, hypothesis))


def test_words_of_other_scripts_stay_whole_among_characters(score):
    report = score("u1 我用Python写 안녕 하세요", "u1 我 用 pylon 写 안녕 하세요")
    assert (report["words"], report["errors"]) == (6, 1)


def test_characters_have_the_confidence_of_their_word(score):
    words = [{"confidence": 0.95}, {"confidence": 0.15}]
    hypothesis = json.dumps({"id": "u1", "text": "明天 不", "words": words})
    calibration = score("u1 明天会", hypothesis, "--confidence")["confidence"]["calibration"]
    assert [(row["words"], row["right"]) for row in calibration] == [(1, 0), (2, 1)]
