import random
import re
import shutil
import subprocess

import pytest

from asrkit.formats.ctm import read_ctm

STM = """;; LABEL "O" "Overall" ""
call A ann 1.0 2.0 <o,f0,female> well (uh) yes
call A gap 3.0 4.0 <o> IGNORE_TIME_SEGMENT_IN_SCORING
call A ann 5.0 6.0 { i am / i'm } here
call B bob 0.5 2.5 good
"""
CTM = """call 1 1.0 0.2 well
call 1 1.5 0.2 yes
call 1 3.2 0.2 ignored
call 1 4.5 0.2 i'm
call 1 5.5 0.2 here
call 1 9.0 0.2 late
call 2 1.0 0.2 food
"""
ALTERNATIVES = """r 1 0.0 0.4 so
r 1 * * <ALT_BEGIN>
r 1 0.5 0.1 it
r 1 0.6 0.2 is
r 1 * * <ALT>
r 1 0.5 0.3 it's
r 1 * * <ALT>
r 1 * * @
r 1 * * <ALT_END>
r 1 1.0 0.5 late
"""
SRT = "1\n00:00:01,000 --> 00:00:02,000\n<i>Rain fell</i>\nall\n\n2\n00:00:02,000 --> 00:00:03,000\nnight long\n"
VTT = "WEBVTT\n\n00:01.000 --> 00:01.500\n<v Ann>rain\n\n00:01.500 --> 00:03.000\nfell all right long\n"


def counts(report):
    return report["words"], report["substitutions"], report["deletions"], report["insertions"]


def random_stm_and_ctm(rng, marks):
    """Segments that touch, overlap or leave gaps, and words all over the recording."""
    stm, ctm = [], []
    for recording in (f"r{number:02} {channel}" for number in range(25) for channel in "AB"):
        start = 0.0
        for _ in range(rng.randint(1, 5)):
            start += rng.choice([0.5, 2, 3])
            words = " ".join(rng.choices([*"abcde", *marks], k=rng.randrange(7)))
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if rng.random() < 0.1 else words
            stm.append(f"{recording} {rng.choice('xy')} {start:.2f} {start + 2.1:.2f} <o> {text}\n")
        for tenth in sorted(rng.sample(range(0, int(10 * start) + 40, 2), 15)):
            ctm.append(f"{recording} {tenth / 10:.2f} 0.20 {rng.choice('abcde')}\n")
    return "".join(stm), "".join(ctm)


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")
@pytest.mark.parametrize(
    "marks", [[], ["(a)", "(f)"], ["{ a / b c }", "{ c d / e / @ }", "{ @ / a }", "(b)"]]
)
def test_stm_with_ctm_gives_sclites_totals(score, marks):
    report = score(*random_stm_and_ctm(random.Random(0), marks), "--speakers")
    call = "sctk sclite -r ref stm -h hyp ctm -D -o rsum stdout"
    table = subprocess.run(call.split(), capture_output=True, text=True, check=True).stdout
    for name, figures in {"Sum": report, **report["speakers"]}.items():
        row = re.search(rf"\| {name} +\|(.*)", table)[1]
        sentences, words, _, *errors, _, sentence_errors = map(int, re.findall(r"\d+", row))
        assert counts(figures) == (words, *errors)
        assert (figures["sentences"], figures["sentence_errors"]) == (sentences, sentence_errors)


def test_words_go_to_segments_by_time(score):
    report = score(STM, CTM, "--speakers", "--aligned")
    assert {name: counts(figures) for name, figures in report["speakers"].items()} == {
        "ann": (5, 0, 0, 1),
        "bob": (1, 1, 0, 0),
    }
    assert report["aligned"][1]["id"] == "call-1-5.00-6.00"
    assert counts(score(STM, CTM, "--normalize", "--costs", "unit")) == (6, 1, 0, 1)


def test_markers_in_an_stm_are_normalised(score):
    assert counts(score("r 1 ann 0.0 2.0 <o> {BREATH} so <sil> late", "r 1 0.5 0.2 so", "--normalize")) == (
        2,
        0,
        1,
        0,
    )


def test_a_channel_without_words_is_named(score):
    assert "call (channel 2)" in score(STM, CTM.replace("call 2", "other 1"), text=True).stderr
    assert counts(score("Talk 0 ann 0.0 2.0 yes", "talk 1 0.5 0.2 yes", names=("r.stm", "h.ctm"))) == (
        1,
        0,
        0,
        0,
    )


def test_stm_and_ctm_against_whole_recordings(score):
    assert counts(score(STM, "call good well yes i am here")) == (7, 0, 0, 0)
    assert "excluded segments" in score(STM, "call good", text=True).stderr
    assert counts(score("call well food yes ignored i'm here\n", CTM)) == (6, 0, 0, 1)
    assert counts(score(CTM, CTM.replace("food", "good"))) == (7, 1, 0, 0)


@pytest.mark.parametrize(("middle", "words"), [("it's", 3), ("it is", 4), ("", 2)])
def test_ctm_alternatives_on_either_side(score, middle, words):
    plain = "".join(f"r 1 {n / 2} 0.4 {word}\n" for n, word in enumerate(f"so {middle} late".split()))
    for sides in (ALTERNATIVES, plain), (plain, ALTERNATIVES):
        assert counts(score(*sides)) == (words, 0, 0, 0)
        report = score(*sides, "--boundaries")
        assert report["words"] == report["matched"] == words
    assert counts(score(f"r 1 ann 0.0 3.0 so {middle} late", ALTERNATIVES)) == (words, 0, 0, 0)


def test_other_readers_of_ctm_get_the_first_alternative(tmp_path):
    (tmp_path / "a.ctm").write_text(ALTERNATIVES)
    assert [word.word for word in read_ctm(tmp_path / "a.ctm")["r", "1"]] == ["so", "it", "is", "late"]


@pytest.mark.parametrize(
    "other",
    [
        VTT,
        "rain fell all\nright long\n",
        "Rain fell all right long",
        "1\n00:00:01,000 --> 00:00:02,000\nANN: Rain fell [thunder]\n- all right long\n",
        "take_2 rain fell all right long",
        "interview rain fell all right long",
        '{"id": "x", "text": "rain fell all right long"}',
        "".join(f"x 1 {n}.0 0.5 {word}\n" for n, word in enumerate(["rain", "fell", "all", "right", "long"])),
    ],
)
def test_subtitles_as_either_side(score, other):
    assert counts(score(SRT, other)) == counts(score(other, SRT)) == (5, 1, 0, 0)


def test_subtitles_are_found_by_name_among_several_recordings(score, asrkit, tmp_path):
    reference = "day_1/a rain fell all night long\nb rain fell all night long\n"
    report = score(reference, VTT, names=("ref", "b.vtt"))
    assert (counts(report), report["missing"]) == ((10, 1, 5, 0), 1)
    (tmp_path / "out/day 1").mkdir(parents=True)
    (tmp_path / "out/day 1/a.srt").write_text(SRT)
    (tmp_path / "out/b.vtt").write_text(VTT)
    assert "WER 10.00% [1 / 10 words" in asrkit("score", "ref", "out").stdout


@pytest.mark.parametrize(
    ("reference", "hypothesis", "message"),
    [
        ("call A ann 1,0 2,0 yes", CTM, "r.stm:1: not an STM line"),
        ("call A ann 2.0 1.0 yes", CTM, "r.stm:1: the start must be"),
        (";; nothing", CTM, "r.stm: there are no references"),
        (STM, CTM.replace("call", "talk"), "h.ctm: none of its ids"),
        (STM, "call 1 * * <ALT_BEGIN>\n" + CTM, "h.ctm:1: alternatives go from"),
        (STM, CTM + "call 1 * * <ALT>", "h.ctm:8: alternatives go from"),
    ],
)
def test_errors_are_named(score, reference, hypothesis, message):
    assert message in score(reference, hypothesis, code=2, names=("r.stm", "h.ctm")).stderr
