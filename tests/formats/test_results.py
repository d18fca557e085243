import json
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from praatio import textgrid

from asrkit.errors import AsrkitError
from asrkit.formats.ctm import read_ctm
from asrkit.formats.entry import UtteranceResult, as_record, from_record
from asrkit.formats.results import FORMATS, write_results
from asrkit.formats.trn import format_trn, split_trn
from asrkit.result import Phone, Result, Word, concatenate_results

CAFE = Word("café", 0.1, 0.5, np.float32(0.9), (Phone("K", 0.1, 0.3), Phone("EY", 0.3, 0.5)))
QUOTED = Word('"x"', 0.5, 1.02, 0.25, doubted=True)
LATE = UtteranceResult("late", Result((CAFE, QUOTED), 0.5, "order", {"drink": "café"}), "talk", 10.0, 1.0)
EARLY = UtteranceResult("early", Result((Word("hi", 0.0, 0.25),), 1.0), "talk", 2.0, 1.0)
SILENT = UtteranceResult("a/quiet", Result(), "a/quiet", 0.0, 3.0)
PRICE = Result((Word("five", 0, 1), Word("dollars", 1, 2)), 1.0, written=(Word("$5.", 0, 2),))


@pytest.fixture
def written(capsys):
    def write(entries, format, **flags):
        write_results(entries, format, None, **flags)
        return capsys.readouterr().out

    return write


def tiers_of(path):
    grid = textgrid.openTextgrid(str(path), includeEmptyIntervals=False)
    return {tier.name: [tuple(entry) for entry in tier.entries] for tier in grid.tiers}


def test_text_and_trn_have_a_line_for_silence_too(written):
    assert written([LATE, SILENT], "text") == 'late café "x"\na/quiet\n'
    assert written([LATE, SILENT], "trn") == 'café "x" (late)\n(a/quiet)\n'


@given(st.text("a1()-_é", min_size=1), st.lists(st.text("b2()-", min_size=1)).map(" ".join))
def test_trn_round_trip(id, text):
    assert split_trn(format_trn(id, text).strip()) == (id, text)


def test_jsonl(written):
    assert json.loads(written([SILENT], "jsonl")) == {
        "id": "a/quiet",
        "text": "",
        "confidence": 0,
        "words": [],
    }
    matched, unmatched = map(json.loads, written([LATE, SILENT], "jsonl", grammar=True).splitlines())
    assert (matched["rule"], matched["slots"], matched["recording"]) == ("order", {"drink": "café"}, "talk")
    assert (unmatched["rule"], unmatched["slots"]) == (None, {})
    assert matched["words"][0] == {"word": "café", "start": 10.1, "end": 10.5, "confidence": 0.9}
    first, second = json.loads(written([LATE], "jsonl", alignment=True))["words"]
    assert first["phones"][1] == {"phone": "EY", "start": 10.3, "end": 10.5}
    assert (first["doubted"], second["doubted"], second["end"]) == (False, True, 11.0)


def test_lines_are_written_as_entries_come(capsys):
    def entries():
        yield EARLY
        assert capsys.readouterr().out == "early hi\n"
        yield SILENT

    write_results(entries(), "text", None)
    assert capsys.readouterr().out == "a/quiet\n"


def test_ctm_is_sorted_and_timed_from_the_start_of_the_recording(written, tmp_path):
    entries = [LATE, UtteranceResult("b", EARLY.result, "b", 0.0, 1.0), SILENT, EARLY]
    assert written(entries, "ctm").splitlines() == [
        "b 1 0.000 0.250 hi 1.000",
        "talk 1 2.000 0.250 hi 1.000",
        "talk 1 10.100 0.400 café 0.900",
        'talk 1 10.500 0.500 "x" 0.250',
    ]
    assert (
        written([LATE], "ctm", phones=True) == "talk 1 10.100 0.200 K 0.900\ntalk 1 10.300 0.200 EY 0.900\n"
    )
    write_results(entries, "ctm", tmp_path / "x.ctm")
    assert read_ctm(tmp_path / "x.ctm")["talk", "1"][2] == Word('"x"', 10.5, 11.0, 0.25)


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")
def test_sclite_reads_the_ctm(tmp_path):
    write_results([LATE, EARLY], "ctm", tmp_path / "h.ctm")
    (tmp_path / "r.stm").write_text('talk 1 ann 2 3 hi\ntalk 1 ann 10 11 café "x"\n', encoding="utf-8")
    call = "sctk sclite -r r.stm stm -h h.ctm ctm -e utf-8 -o pra stdout"
    report = subprocess.run(call.split(), cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"(#C #S #D #I) 1 0 0 0" in report and b"(#C #S #D #I) 2 0 0 0" in report


def test_textgrid_merges_segments_and_ends_with_the_audio(tmp_path):
    write_results([LATE, SILENT, EARLY], "textgrid", tmp_path / "grids")
    assert tiers_of(tmp_path / "grids" / "talk.TextGrid") == {
        "words": [(2.0, 2.25, "hi"), (10.1, 10.5, "café"), (10.5, 11.0, '"x"')],
        "phones": [(10.1, 10.3, "K"), (10.3, 10.5, "EY")],
        "doubts": [(10.5, 11.0, '"x"')],
    }
    assert tiers_of(tmp_path / "grids" / "a" / "quiet.TextGrid")["words"] == []


@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(0, 4)), max_size=8),
    st.sampled_from([0, 0.003, 0.99994]),
)
def test_textgrid_loses_no_word_that_overlaps_or_has_no_length(tmp_path_factory, spans, duration):
    words = tuple(Word(f"w{n}", at / 10, (at + length) / 10) for n, (at, length) in enumerate(sorted(spans)))
    path = tmp_path_factory.getbasetemp() / "any.TextGrid"
    write_results([UtteranceResult("u", Result(words), "u", 0.0, duration)], "textgrid", path)
    intervals = tiers_of(path)["words"]
    assert " ".join(label for _, _, label in intervals) == Result(words).text
    assert all(0 <= start < end <= max(duration, 0.001) for start, end, _ in intervals)


def test_where_a_file_for_each_recording_goes(tmp_path, written):
    write_results([EARLY, LATE], "srt", tmp_path / "one.srt")
    write_results([EARLY, LATE], "srt", tmp_path)
    write_results([EARLY, LATE], "srt", tmp_path / "new", several=True)
    texts = {(tmp_path / name).read_text("utf-8") for name in ("one.srt", "talk.srt", "new/talk.srt")}
    assert texts == {written([EARLY, LATE], "srt")}


@pytest.mark.parametrize("name", [None, "notes", "new.srt"])
def test_several_recordings_need_a_folder_and_that_is_said_early(tmp_path, name):
    (tmp_path / "notes").write_text("mine")
    for several, unread in (False, [LATE]), (True, [EARLY, SILENT, LATE]):
        entries = iter([EARLY, SILENT, LATE])
        with pytest.raises(AsrkitError, match="name a folder"):
            write_results(entries, "srt", name and tmp_path / name, several=several)
        assert list(entries) == unread
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("notes", "mine")]


def test_an_id_cannot_lead_out_of_the_folder(tmp_path):
    for name in "../out", str(tmp_path / "out"):
        with pytest.raises(AsrkitError, match="outside this folder"):
            write_results([UtteranceResult("u", Result(), name, 0, 1), EARLY], "vtt", tmp_path / "in")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", FORMATS)
def test_an_interrupted_run_leaves_the_old_file(tmp_path, format):
    def entries():
        yield EARLY
        raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_results(entries(), format, tmp_path / "out")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("choice", [None, True, False])
def test_only_subtitles_are_in_written_form_unless_asked(written, format, choice):
    text = written([UtteranceResult("a", PRICE, "a", 0.0, 2.0)], format, written=choice)
    expected = format in ("srt", "vtt") if choice is None else choice
    assert ("$5." in text, "dollars" in text) == (expected, not expected)


def test_written_words_survive_joining_and_the_journal():
    joined = concatenate_results([PRICE, Result((Word("more", 2, 3),)), PRICE.moved(10)])
    assert joined.written == (Word("$5.", 0, 2), Word("more", 2, 3), Word("$5.", 10, 12))
    for result in joined, EARLY.result:
        entry = UtteranceResult("a", result, "a", 0.0, 12.0)
        assert from_record(json.loads(as_record(entry))) == entry
