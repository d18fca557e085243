import pytest

from asrkit.corpus.transcript_files import TranscriptFinder, read_transcript
from asrkit.errors import FileError

SRT = "1\n00:00:00,000 --> 00:00:01,000\n<b>Turn</b>\n\n2\n00:00:01,000 --> 00:00:02,000\nleft\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.srt", SRT),
        ("a.txt", SRT),
        ("a.txt", "0.10\t0.50\tTurn\n0.50\t0.90\tleft\n"),
        ("a.txt", "0 46797 Turn left\n"),
        ("a.lab", "0 10 sil\n10 20 Turn\n20 30 sp\n30 40 left\n"),
    ],
)
def test_times_and_pauses_are_not_part_of_a_transcript(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_transcript(tmp_path / name).split() == ["Turn", "left"]


@pytest.mark.parametrize(
    ("names", "found"),
    [
        ("a.TextGrid a.srt a.txt", "a.txt"),
        ("a.en.txt a.VTT", "a.VTT"),
        ("a.wav.srt a.mp3.txt", "a.wav.srt"),
        ("a.en-GB.vtt", "a.en-GB.vtt"),
        ("a.notes.txt ab.txt", None),
    ],
)
def test_the_transcript_is_found_by_the_audios_name(tmp_path, names, found):
    for name in names.split():
        (tmp_path / name).touch()
    assert TranscriptFinder().find(tmp_path / "a.wav") == (found and tmp_path / found)


def test_subtitles_without_text_are_named(tmp_path, caplog):
    (tmp_path / "a.srt").touch()
    assert read_transcript(tmp_path / "a.srt") == ""
    assert "a.srt holds no text" in caplog.text


def test_two_languages_are_not_chosen_between(tmp_path):
    for name in "a.en.srt", "a.fr.srt":
        (tmp_path / name).touch()
    with pytest.raises(FileError, match=r"a\.en\.srt, a\.fr\.srt"):
        TranscriptFinder().find(tmp_path / "a.wav")


def test_prepare_writes_only_what_is_spoken(asrkit, tmp_path, record):
    texts = {"a.txt": "[01:02] Ann: It cost (sighs) £3m [cough]\nBo: Oh [long pause]", "b.srt": SRT}
    for name, text in texts.items():
        record((tmp_path / "in" / name).with_suffix(".wav"))
        (tmp_path / "in" / name).write_text(text, "utf-8")
    result = asrkit("prepare", "folder", tmp_path / "in", tmp_path / "data", "--spell-numbers")
    assert (tmp_path / "data/text").read_text() == "a It cost three million pounds [cough] Oh\nb Turn left\n"
    assert "Ann:, (sighs), Bo:, [long pause]" in result.stderr
