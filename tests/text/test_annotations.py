import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.text.annotations import passages, report_annotations, transcript_words, without_annotations


@pytest.mark.parametrize(
    "text",
    [
        "[00:01:04] Moderator: Good day [door opens] to you (coughs)",
        "00:01:04 Ann Lee: Good day\n00:01:09 Bo: to you",
        "SPEAKER_00: Good day\nSPEAKER_01: to you",
        "Speaker 1  0:03\nGood day\n\nSpeaker 2  0:09\nto you",
        "Ann Lee  12:03\nGood day to you",
        "Ann (12:03):\nGood day\nDr. Bo van Dam (12:09): to you",
        "Speaker 1\nGood day\nSpeaker B\nto you",
        "0:00\nGood day\n1:04\nto you",
        "0:02 Good day\n10:30 to you",
        "[00:00.000 --> 00:02.000]  Good day\n[00:02.000 --> 00:04.000]  to you",
        "00:00:01.5 - 00:00:02.0 Good day to you #00:00:04-5#",
        "(12:30) Good day (00:12:31) to you",
        "Q: Good day. A: to you",
        "Ann: Good day Ann: to you",
        "ann: Good day\nbo: to\nann: you",
        "I: Good day INTERVIEWER: to you",
        "*CHI:\tGood day\n*MOT:\tto you",
        "**Ann:** Good *laughs* day to **you**",
        ">> ANN (V.O.): Good day\n>> to you",
        "- Ann: Good day\n- Bo: to you",
        "[Ann]: Good day {lip smack} to <unk> you [12]",
        "Good day\n(tyres screech)\nto (CAR STARTS) you (inaudible 00:12:01)",
        '<p><i>Good</i>&nbsp;<font color="red">day</font><br/>{\\an8}to you</p>',
        "[G]ood day[laughs] to [you](https://example.org) [a note\nof two lines]",
        "Good ((day)) ++um++ to (phone rings) you ♪",
        "1 00:00:00,000 --> 00:00:02,300 Good day to you",
        "Ann\xa0Lee\u202f: \x1b[32mGood\x1b[0m day to you",
        "Ann - 00:04\nGood day to you",
        "张三：Good day\n李四：to\n张三：you",
    ],
)
def test_annotations_are_not_words(text):
    assert transcript_words(text) == ["Good", "day", "to", "you"]


@pytest.mark.parametrize(
    "text",
    [
        "Warning: the door is open. Note: it is cold.",
        "Press seven: it deletes the message.",
        "She told Ann: go home.",
        "Chapter One: The Start",
        "10:30 is fine, or 11:00",
        "6:30",
        "Meet Ann 6:30",
        "9:00 breakfast\n10:00 a talk",
        "He ran it in 2:03:59 (a record), as in John 3:16.",
        "Turn off the light (and the music) please, at dinner (6:30).",
        "The agency (NASA) is *very* old, and 1 < 2 > 0.",
        "The rule is as\nfollows: go on\nand on",
        "R&D at https://example.org",
    ],
)
def test_speech_that_looks_like_them_stays(text):
    assert without_annotations(text) == " ".join(text.split())


def test_known_markers_and_transliterations_stay():
    assert without_annotations("[Noise] <unk> [cough] a>b <ly Al>x", {"[noise]", "<unk>", "<ly"}) == (
        "[Noise] <unk> a>b <ly Al>x"
    )


def test_punctuation_after_a_note_goes_to_the_word_before():
    assert without_annotations("Yes (laughs), well [sighs]. Fine. [noise].") == "Yes, well. Fine."


def test_what_the_text_cannot_settle_is_marked_and_reported(caplog):
    text = "Paris: a city (rires), old [noise]"
    assert [(part.text.strip(), part.spoken, part.certain) for part in passages(text)] == [
        ("Paris:", False, False),
        ("a city", True, True),
        ("(rires),", True, False),
        ("old", True, True),
        ("[noise]", False, True),
    ]
    logger = logging.getLogger("asrkit.text.annotations")
    with caplog.at_level(logging.INFO, logger.name):
        report_annotations([text, text])
    assert [message.rpartition(": ")[2] for message in caplog.messages][1:] == ["(rires),"]
    assert caplog.messages[0].endswith("notes: Paris:, [noise]")


@given(st.lists(st.sampled_from([*"[](){}<>*:- \n.", "Ann", "a", "0:01", "12:30", "laughs", "&amp;"])))
def test_any_text_is_read_and_a_last_plain_line_is_kept(parts):
    assert without_annotations("".join(parts) + "\nthe very end").endswith("the very end")
