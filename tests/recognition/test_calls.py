"""Recordings with a speaker on each channel, and batches in which one input fails, through the command line."""

import json
import re

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from asrkit.recognition import chunks
from asrkit.signal.audio import read_audio

RATE = 16000
SIDES = {"conf-extended": "the conference has been extended", "vm-next": "press six to play the next message"}
LEFT, RIGHT = SIDES.values()


@pytest.fixture(scope="module")
def sides(demo):
    """(samples, 2), in which the second speaker begins while the first one talks."""
    samples = np.zeros((5 * RATE, 2), np.float32)
    for channel, name in enumerate(SIDES):
        speech = read_audio(demo / f"test/{name}.opus", RATE)
        samples[channel * RATE :, channel][: len(speech)] = speech
    return samples


@pytest.fixture
def call(sides, tmp_path):
    soundfile.write(tmp_path / "call.wav", sides, RATE)
    return tmp_path / "call.wav"


@pytest.fixture
def call_data(call):
    tables = {
        "wav.scp": f"call {call}\n",
        "segments": "a call 0 -1 0\nb call 0 -1 1\n",
        "utt2spk": "a ann\nb bob\n",
        "text": f"a {LEFT}\nb {RIGHT}\n",
    }
    for name, content in tables.items():
        (call.parent / name).write_text(content)
    return call.parent


@pytest.fixture(scope="module")
def decode(asrkit, tmp_path_factory):
    phrases = tmp_path_factory.mktemp("calls") / "phrases.txt"
    phrases.write_text("\n".join(SIDES.values()))
    return lambda *arguments, **keywords: asrkit(
        "decode", "--grammar", phrases, "--jobs", 1, *arguments, **keywords
    )


def test_each_channel_is_an_utterance_and_a_mono_file_keeps_its_id(decode, call, demo):
    result = decode(call, demo / "test/vm-next.opus", "--channels", "each")
    assert result.stdout == f"call-1 {LEFT}\ncall-2 {RIGHT}\nvm-next {RIGHT}\n"
    assert "warning" not in result.stderr


def test_one_channel_is_counted_from_one(decode, call, demo):
    result = decode(call, demo / "test/vm-next.opus", "--channels", 2, "--format", "jsonl", code=1)
    line = json.loads(result.stdout)
    assert (line["id"], line["channel"], line["text"]) == ("call", 2, RIGHT)
    assert re.search(r"vm-next.opus: no channel 2 .*it has 1", result.stderr)
    assert "counted from 1" in decode(call, "--channels", 0, code=2).stderr


def test_ctm_is_sorted_by_channel_and_then_by_time(asrkit, decode, call, call_data):
    expected = [("call", "1", word) for word in LEFT.split()] + [
        ("call", "2", word) for word in RIGHT.split()
    ]
    for result in decode(call, "--channels", "each", "--format", "ctm"), asrkit("align", call_data):
        assert [(row[0], row[1], row[4]) for row in map(str.split, result.stdout.splitlines())] == expected


def test_a_cue_has_one_speaker_and_lasts_while_another_begins(decode, call, call_data):
    first, second = (
        cue.splitlines()
        for cue in decode(call_data, "--format", "srt", "--no-written").stdout.split("\n\n")[:-1]
    )
    assert (first[2:], second[2:]) == ([LEFT], [RIGHT])
    assert second[1].split(" --> ")[0] < "00:00:01,500" < first[1].split(" --> ")[1]
    for inputs, names in (
        ([call_data], ("ann", "bob")),
        ([call, "--channels", "each"], ("channel 1", "channel 2")),
    ):
        voices = re.findall(r"<v (.*)>(.*)", decode(*inputs, "--format", "vtt", "--no-written").stdout)
        assert voices == list(zip(names, SIDES.values(), strict=True))


def test_a_textgrid_has_tiers_for_each_speaker(asrkit, call_data):
    asrkit("align", call_data, "--format", "textgrid", "-o", call_data / "call.TextGrid")
    grid = textgrid.openTextgrid(call_data / "call.TextGrid", includeEmptyIntervals=False)
    ann, bob = (grid.getTier(f"{name} - words").entries for name in ("ann", "bob"))
    assert [" ".join(word.label for word in words) for words in (ann, bob)] == [LEFT, RIGHT]
    assert bob[0].start < ann[-1].end


@pytest.mark.parametrize(
    ("gains", "delay", "warnings"),
    [
        ([[1, 0], [0, 1]], 0, 1),
        ([[1, 0.1], [0.1, 1]], 0, 1),  # crosstalk
        ([[1, 0], [0, 0]], 0, 0),
        ([[1, -0.5], [1, -0.5]], 0, 0),
        ([[1, 1], [1, 1]], 20, 0),  # two microphones in a room
    ],
)
def test_mixing_different_channels_gives_one_warning(asrkit, sides, tmp_path, gains, delay, warnings):
    samples = sides @ np.array(gains) / 2
    samples[:, 1] = np.roll(samples[:, 1], delay)
    soundfile.write(tmp_path / "call.wav", samples, RATE)
    (tmp_path / "wav.scp").write_text("call call.wav\n")
    (tmp_path / "segments").write_text("a call 0 2\nb call 1 4\n")
    result = asrkit("features", tmp_path, "-o", tmp_path / "features", "--jobs", 1)
    assert len(re.findall(r"call\.wav: .*mixed.*--channels each", result.stderr)) == warnings


def test_an_unforeseen_failure_costs_only_its_own_utterance(asrkit, decode, call_data, monkeypatch):
    (call_data / "utt2spk").write_text("a ann\nb ann\n")
    segments = chunks._segments

    def failing(utterance, *arguments):
        if utterance.id == "a":
            raise ZeroDivisionError("a bug")
        return segments(utterance, *arguments)

    monkeypatch.setattr(chunks, "_segments", failing)
    for result in decode(call_data, "--format", "ctm", code=1), asrkit("align", call_data, code=1):
        assert [line.split()[4] for line in result.stdout.splitlines()] == RIGHT.split()
        assert re.search(r"error: a: .*ZeroDivisionError: a bug", result.stderr)
