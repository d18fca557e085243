"""Transcripts as people bring them, aligned by the English model."""

import json
import re
import shutil
import subprocess

import pytest

TEXT = "The conference has been extended."
SRT = "1\n00:00:20,000 --> 00:00:21,000\n<i>The conference</i>\n\n2\n00:00:21,000 --> 00:00:22,000\nhas been extended."
GRID = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n0 2 <exists> 2\n'
    f'"IntervalTier" "phones" 0 2 1 0 2 "DH"\n"IntervalTier" "Ann" 0 2 1 0 2 "{TEXT}"\n'
)
needs_espeak = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs espeak-ng")


@pytest.fixture
def talk(demo, tmp_path):
    return shutil.copy(demo / "test/conf-extended.opus", tmp_path / "talk.opus")


@pytest.fixture
def align(asrkit):
    return lambda *arguments, **more: asrkit("align", *arguments, "--jobs", 1, **more)


def words_of(result):
    return json.loads(result.stdout)["words"]


def synthetic_voice(path, text):
    subprocess.run(["espeak-ng", "-v", "en-us", "-s", "140", "-w", path, text], check=True)
    return path


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("talk.srt", SRT),
        ("talk.en.vtt", f"WEBVTT\n\n00:05.000 --> 00:06.000\n<v Ann>{TEXT}\n"),
        ("talk.TextGrid", GRID),
        ("talk.txt", "[00:00:01] Operator: The conference [line noise] has (clears throat) been extended."),
        ("talk.txt", "Margaret: The conference has been (door opens) extended."),
    ],
)
def test_every_kind_of_transcript_aligns_as_its_words_do(align, talk, name, content):
    plain = words_of(align(talk, "--text", TEXT, "--format", "jsonl"))
    talk.with_name(name).write_text(content)
    assert [word["word"] for word in plain] == TEXT.split()
    assert words_of(align(talk, "--format", "jsonl")) == plain
    assert words_of(align(talk, "--text", talk.with_name(name), "--format", "jsonl")) == plain


def test_what_only_looks_like_a_label_or_a_note_is_aligned(align, demo):
    text = "Delete: this (message)"
    words = words_of(
        align(demo / "test/vm-delete.opus", "--text", f"Press seven to. {text}", "--format", "jsonl")
    )
    assert [word["word"] for word in words if word["phones"]][-3:] == text.split()


def test_subtitles_are_retimed_and_keep_their_punctuation(align, talk):
    text = "« The CONFERENCE — has been extended ! »"
    talk.with_suffix(".srt").write_text(f"1\n00:00:20,000 --> 00:00:21,000\n{text}\n", "utf-8")
    for format in "srt", "vtt":
        lines = align(talk, "--format", format, "--line-length", 24).stdout.splitlines()
        times = re.findall(r"00:00:(\d\d)[,.]", "\n".join(lines))
        shown = [line for line in lines if line and not re.match(r"\d|WEBVTT", line)]
        assert " ".join(shown) == text
        assert max(map(len, shown)) <= 24
        assert times[0] == "00"


def test_wrong_calls_are_refused_and_the_transcript_is_kept(align, talk, demo):
    draft = talk.with_suffix(".srt")
    draft.write_text(SRT)
    for output in draft, draft.parent:
        assert "would be overwritten" in align(talk, "--format", "srt", "-o", output, code=2).stderr
    assert draft.read_text() == SRT
    assert "gone.srt" in align(talk, "--text", "gone.srt", code=2).stderr
    assert "one utterance" in align(talk, demo / "test/vm-delete.opus", "--text", TEXT, code=2).stderr
    draft.unlink()
    talk.with_suffix(".TextGrid").write_text(GRID)
    assert "no interval tier called Bo" in align(talk, "--tier", "Bo", code=1).stderr


@needs_espeak
@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("code 48913 now", "code four eight nine one three now"),
        ("code 48913 now", "code forty eight thousand nine hundred thirteen now"),
        ("on March 3, 2007", "on March third twenty oh seven"),
        ("ask Prof. Smith", "ask professor Smith"),
    ],
)
def test_a_synthetic_voice_is_followed_in_the_reading_that_it_chose(align, tmp_path, written, spoken):
    audio = synthetic_voice(tmp_path / "a.wav", spoken)
    results = [align(audio, "--text", text, "--format", "jsonl") for text in (written, spoken)]
    in_figures, in_words = ([p["phone"] for word in words_of(r) for p in word["phones"]] for r in results)
    assert [word["word"] for word in words_of(results[0])] == written.split()
    assert len(in_words) > 10
    assert in_figures == in_words
    assert "guessed" not in results[0].stderr


@needs_espeak
def test_a_grammar_hears_a_synthetic_voice_say_digits_and_a_title(asrkit, tmp_path):
    grammar = tmp_path / "g.jsgf"
    grammar.write_text("public <a> = call (Dr. | Mrs.) Lee on (4916 | 25 | 380);")
    audio = synthetic_voice(tmp_path / "a.wav", "call doctor Lee on four nine one six")
    result = asrkit("decode", audio, "--grammar", grammar, "--jobs", 1)
    assert (result.stdout, "guessed" in result.stderr) == ("a call Dr. Lee on 4916\n", False)
    for typed in "Call Dr. Lee on 25.", "call dr lee on 25":
        asrkit("grammar", "accepts", grammar, typed)
