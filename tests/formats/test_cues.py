import random
from dataclasses import astuple
from pathlib import Path

import pytest
from praatio import textgrid

from asrkit.errors import FileError
from asrkit.formats.cues import has_cues, parse_cues, read_cues
from asrkit.formats.tiers import read_tiers

SRT = """1
00:00:01,000 --> 00:00:02,500 X1:40 X2:600
{\\an8}<i>Tea</i> &amp; <font color="red">cake</font>,
for

2
01:00:03,250 --> 01:00:04,000
42
3
0:00:02.5 --> 0:00:03

1 < 2 > 0
"""
VTT = """WEBVTT - a title
Kind: captions

STYLE
::cue { color: red }

opening
00:01.000 --> 00:02.500 align:start line:0
<v.loud Ann Lee>Tea<00:01.500><c> &lt;now&gt;</c></v>
<v Bo>No.

NOTE checked
twice

00:00:03.000 --> 00:00:04.000
NOTE the <ruby>time<rt>thyme</rt></ruby>
"""


def cues_of(text, tier=None):
    assert has_cues(text)
    return list(map(astuple, parse_cues(text, Path("a"), tier)))


def grid(tiers):
    """Praat's short form."""
    text = f'File type = "ooTextFile"\nObject class = "TextGrid"\n0 9 <exists> {len(tiers)}\n'
    for name, intervals in tiers.items():
        text += f'"IntervalTier" "{name}" 0 9 {len(intervals)}\n'
        text += "".join(f'{start} {end} "{label}"\n' for start, end, label in intervals)
    return text


def test_subtitles_give_times_speakers_and_plain_text():
    assert cues_of(SRT) == [
        (1, 2.5, "Tea & cake,\nfor", None),
        (2.5, 3, "1 < 2 > 0", None),
        (3603.25, 3604, "42", None),
    ]
    assert cues_of(VTT) == [
        (1, 2.5, "Tea <now>", "Ann Lee"),
        (1, 2.5, "No.", "Bo"),
        (3, 4, "NOTE the time", None),
    ]
    assert cues_of("0:00:01.000,0:00:02.000\nTea\n") == [(1, 2, "Tea", None)]
    assert cues_of("WEBVTT\n") == []
    assert not has_cues("From 10:30 to 11:00\n12:00,12:30\n")


def test_roll_up_captions_give_each_line_once_but_a_repeated_cue_stays():
    def texts(payloads):
        cues = (f"00:0{n}.000 --> 00:0{n + 1}.000\n{payload}\n\n" for n, payload in enumerate(payloads))
        return [cue[2] for cue in cues_of("WEBVTT\n\n" + "".join(cues))]

    assert texts([" \none", "one\n ", "one\ntwo", "two", "two\nthree"]) == ["one", "two", "three"]
    assert texts(["no", "no", "no"]) == ["no"] * 3


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_textgrid_with_exponents_quotes_and_a_point_tier(tmp_path, form):
    intervals = [(3.125e-05, 1.0, 'a "b" ! 7 [x]'), (1.5, 2.0, 'item [2]:\nxmin = "3"')]
    written = textgrid.Textgrid()
    written.addTier(textgrid.PointTier("beats", [(0.5, "x")], 0, 3))
    written.addTier(textgrid.IntervalTier("Ann", intervals, 0, 3))
    written.save(str(tmp_path / "a"), form, includeBlankSpaces=True)
    assert "e-05" in (tmp_path / "a").read_text()
    assert list(map(astuple, read_cues(tmp_path / "a"))) == [(*interval, "Ann") for interval in intervals]
    assert [label[:3] for label in read_tiers(tmp_path / "a")["a"][0].labels] == intervals


def test_a_chronological_textgrid_that_starts_before_zero():
    text = '"Praat chronological TextGrid text file"\n-1 2 ! Time domain.\n2\n"IntervalTier" "A" -1 2\n'
    text += '"IntervalTier" "B" -1 2\n! B:\n2 -0.5 1\n "hi"\n1 1 2E+0\n "ho"\n'
    assert cues_of(text) == [(0, 1, "hi", "B"), (1, 2, "ho", "A")]


def test_the_tiers_of_text_are_found_among_the_others():
    words, phones = [(0, 1, "hi"), (1, 1.1, "sp"), (1.1, 2, "ho")], [(0, 2, "HH")]
    assert cues_of(grid({"phones": phones, "words": words, "class": [(0, 2, "noun")]})) == [
        (0, 1, "hi", None),
        (1.1, 2, "ho", None),
    ]
    tiers = {
        "A - words": words,
        "A - phones": phones,
        "A - sentence": [(0, 2, "Hi, ho!")],
        "B": [(3, 4, "Eh?")],
    }
    assert cues_of(grid(tiers)) == [(0, 2, "Hi, ho!", "A"), (3, 4, "Eh?", "B")]
    assert cues_of(grid(tiers), "A - phones") == [(0, 2, "HH", None)]


@pytest.mark.parametrize(
    ("text", "tier", "message"),
    [
        (SRT.replace("01:00:04,000", "01:00:O4,000"), None, "a:7: expected times"),
        (SRT.replace("01:00:04,000", "00:00:04,000"), None, "a:7: this cue ends before"),
        ("Just words.", None, "no line has the times"),
        (grid({"en": [(0, 2, "yes")], "fr": [(0, 2, "oui")]}), None, "same times.*en, fr"),
        (grid({"phones": [(0, 2, "Y")]}), None, "no tier seems to hold words"),
        (grid({"en": [(0, 2, "yes")]}), "fr", "no interval tier called fr"),
        (grid({"en": [(0, 2, "yes")]}) + '2 3 "lost"', None, "more here than"),
        (grid({"en": [(0, "2,5", "yes")]}), None, "a:5: damaged.*expected a string"),
    ],
)
def test_what_cannot_be_read_is_named(text, tier, message):
    with pytest.raises(FileError, match=message):
        parse_cues(text, Path("a"), tier)


@pytest.mark.parametrize("sample", [SRT, VTT, grid({"A": [(0, 1, "a")], "B": [(1, 2, "b")]})])
def test_mutated_text_gives_cues_or_names_the_file(sample):
    rng, refused = random.Random(0), 0
    for _ in range(300):
        position = rng.randrange(len(sample))
        text = sample[:position] + rng.choice('<>"-:,.9e \n') + sample[position + 1 :]
        try:
            assert all(0 <= cue.start <= cue.end and cue.text for cue in parse_cues(text, Path("a")))
        except FileError:
            refused += 1
    assert 0 < refused < 300
