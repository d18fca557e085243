import io
import sys
from pathlib import Path

import numpy as np
import pytest

from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.transcript_files import TranscriptFinder
from asrkit.errors import AsrkitError


def test_ids_of_files_folders_and_data(tmp_path, record, data_dir):
    for name in ("in/B.WAV", "in/deep er/日本 語.v2.flac", "in/._B.wav", "in/.trash/x.wav", "one.wav"):
        record(tmp_path / name)
    (tmp_path / "in/notes.txt").touch()
    (tmp_path / "in/deep er/loop").symlink_to(tmp_path / "in")
    found = find_inputs(
        [tmp_path / "one.wav", tmp_path / "in", data_dir(wav="d d.wav"), tmp_path / "in/B.WAV"]
    )
    assert [u.id for u in found] == ["one", "B", "deep_er/日本_語.v2", "d"]


def test_standard_input(tmp_path, record, monkeypatch):
    samples = record(tmp_path / "a.wav")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((tmp_path / "a.wav").read_bytes())))
    (found,) = find_inputs([Path("-")], transcripts=TranscriptFinder())
    assert found.id == "stdin" and np.array_equal(found.read(8000) * 32768, samples)


def test_two_files_with_one_id_are_both_named(tmp_path, record):
    record(tmp_path / "a b.wav")
    record(tmp_path / "a_b.flac")
    with pytest.raises(AsrkitError, match=r"a b\.wav and .*a_b\.flac would both have the id a_b"):
        find_inputs([tmp_path])


def test_a_bad_sidecar_costs_only_its_own_transcript(tmp_path, record, caplog):
    sidecars = {
        "a.TXT": "Één,\r\ntwee.".encode("utf-16"),
        "b.lab": b"0 100 one\n100 200 two -3.5\n",
        "c.txt": b"\0\0\x01binary",
        "d.lab": b"10 20 and thirty",
    }
    for name in "abcde":
        record(tmp_path / f"{name}.wav")
    for name, content in sidecars.items():
        (tmp_path / name).write_bytes(content)
    texts = [u.text for u in find_inputs([tmp_path], transcripts=TranscriptFinder())]
    assert texts == ["Één,\ntwee.", "one two", None, "10 20 and thirty", None]
    assert "c.txt" in caplog.text
    assert {u.text for u in find_inputs([tmp_path])} == {None}


def test_a_missing_recording_fails_when_it_is_read(tmp_path):
    (found,) = find_inputs([tmp_path / "gone.wav"])
    with pytest.raises(AsrkitError, match=r"gone\.wav"):
        found.read(8000)


def test_inputs_that_hold_nothing(tmp_path, data_dir):
    with pytest.raises(AsrkitError, match="no such file or folder"):
        find_inputs([tmp_path / "typo"])
    data_dir("train", wav="a a.wav")
    with pytest.raises(AsrkitError, match=r"no audio files; did you mean .*train"):
        find_inputs([tmp_path])
