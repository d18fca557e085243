"""Whisper tiny.en itself. A window takes it a second, so the tests share few of them."""

import json
import shutil

import numpy as np
import pytest
import soundfile

from asrkit import AsrkitError, Recognizer
from asrkit.corpus.data_dir import read_data_dir
from asrkit.recognition.whisper.decoder import WhisperDecoder
from asrkit.signal.audio import read_audio

RATE = 16000
# Each recording's start in the long one, and its words.
CLIPS = {
    "vm-delete": (5, "press seven to delete this message"),
    "conf-extended": (40, "the conference has been extended"),
    "vm-msgsaved": (75, "your message has been saved"),
}
SPOKEN = " ".join(text for _, text in CLIPS.values())


@pytest.fixture(scope="module")
def talk(demo, tmp_path_factory):
    samples = np.random.default_rng(0).normal(0, 2e-4, 90 * RATE)
    for name, (start, _) in CLIPS.items():
        clip = read_audio(demo / "test" / f"{name}.opus", RATE)
        samples[start * RATE :][: len(clip)] += clip
    path = tmp_path_factory.mktemp("talk") / "talk.wav"
    soundfile.write(path, samples, RATE)
    return path


@pytest.fixture(scope="module")
def true_times(asrkit, demo):
    """(words, 2) from `align` on each short recording, with its true transcript."""
    times = []
    for name, (start, text) in CLIPS.items():
        aligned = asrkit("align", demo / "test" / f"{name}.opus", "--text", text, "--format", "jsonl").stdout
        times += [(start + word["start"], start + word["end"]) for word in json.loads(aligned)["words"]]
    return np.array(times)


@pytest.fixture
def windows(monkeypatch):
    """The windows that are encoded."""
    seen, encode = [], WhisperDecoder.encode
    monkeypatch.setattr(WhisperDecoder, "encode", lambda self, w: seen.append(w) or encode(self, w))
    return seen


def test_a_long_recording_takes_one_window_and_a_rerun_none(
    asrkit, tiny_whisper, talk, true_times, windows, tmp_path
):
    soundfile.write(tmp_path / "silent.wav", np.zeros(3 * RATE), RATE)
    (tmp_path / "broken.wav").write_text("no audio")
    output = tmp_path / "out"
    arguments = ("decode", talk, tmp_path, "--model", tiny_whisper, "--jobs", 1, "-o", output)
    assert "broken.wav" in asrkit(*arguments, "--format", "jsonl", code=1).stderr
    result, silent = map(json.loads, output.read_text().splitlines())
    assert (result["text"], result["language"], silent["text"]) == (SPOKEN, "en", "")
    times = [(word["start"], word["end"]) for word in result["words"]]
    assert np.abs(times - true_times).mean() < 0.03

    assert "2 of 3 were done" in asrkit(*arguments, "--written", code=1).stderr
    assert output.read_text().startswith("talk Press 7 to delete this message. The conference has been")
    assert len(windows) == 1


def test_whispers_own_times_are_near_the_true_ones(tiny_whisper, talk, true_times):
    recognizer = Recognizer(tiny_whisper, language="en-GB", align_with="none")
    result = recognizer.recognize(talk)
    assert result.text == SPOKEN
    assert np.median(np.abs([(word.start, word.end) for word in result.words] - true_times)) < 0.15
    for call in (
        lambda: recognizer.feed(b"00"),
        lambda: recognizer.parse("a"),
        lambda: recognizer.use(lm="a"),
    ):
        with pytest.raises(AsrkitError, match="cannot be used with a Whisper model"):
            call()


def test_another_model_aligns_subtitles(asrkit, tiny_whisper, demo, demo_model):
    """It is a speaker-adapted GMM at 8 kHz."""
    audio, text = demo / "test/vm-delete.opus", "Press 7 to delete this message."
    options = ("--model", tiny_whisper, "--align-with", demo_model, "--jobs", 1)
    subtitles = asrkit("decode", audio, *options, "--format", "srt").stdout
    assert text in subtitles
    assert (
        subtitles == asrkit("align", audio, "--text", text, "--model", demo_model, "--format", "srt").stdout
    )


def test_hotwords_are_the_prompt_as_far_as_they_fit(asrkit, tiny_whisper, demo, tmp_path):
    """Without them, Whisper writes "Comedian mail"."""
    terms = [*(f"Xq{number}z" for number in range(100)), "Comedian Mail :1"]
    (tmp_path / "terms.txt").write_text("\n".join(terms))
    options = ("--model", tiny_whisper, "--hotwords", tmp_path / "terms.txt", "--align-with", "none")
    result = asrkit("decode", demo / "train/vm-login.opus", *options, "--written", "--jobs", 1)
    assert result.stdout.startswith("vm-login Comedian Mail")
    assert "terms.txt: Whisper's prompt has room for only" in result.stderr


def test_a_tune_gives_no_words(asrkit, tiny_whisper, windows, tmp_path):
    time = np.arange(12 * RATE) / RATE
    hertz = 220 * 2 ** (
        np.random.default_rng(0).choice([0, 2, 4, 7, 9, 12], 30)[(time / 0.4).astype(int)] / 12
    )
    tune = sum(np.sin(2 * np.pi * k * hertz * time) / k**2 for k in (1, 2, 3)) * np.exp(-6 * (time % 0.4))
    soundfile.write(tmp_path / "tune.wav", 0.3 * tune, RATE)
    assert asrkit("decode", tmp_path / "tune.wav", "--model", tiny_whisper, "--jobs", 1).stdout == "tune\n"
    assert windows


def test_prepare_unlabelled_and_again_from_the_cache(asrkit, tiny_whisper, talk, windows, tmp_path):
    shutil.copy(talk, tmp_path)
    data = tmp_path / "new" / "data"
    arguments = ("prepare", "unlabelled", tmp_path, data, "--model", tiny_whisper, "--jobs", 1)
    assert "all 16 words are doubtful" in asrkit(*arguments, "--min-confidence", 1, code=2).stderr
    assert (
        "kept 16 of 16 words. They are model-labelled" in asrkit(*arguments, "--min-confidence", 0.5).stderr
    )
    for segment, (start, text) in zip(read_data_dir(data), CLIPS.values(), strict=True):
        assert (segment.text, segment.speaker) == (text, "talk")
        assert start - 0.3 < segment.start < start + 0.2 and 1.5 < segment.seconds() < 3.2
    assert read_data_dir(data)[0].written == "Press 7 to delete this message."
    asrkit(*arguments, "--min-confidence", 0.5, "--verbatim", "--force")
    assert read_data_dir(data)[0].text == "Press 7 to delete this message."
    assert len(windows) == 1
    assert "no problems" in asrkit("data", "check", data).output


@pytest.mark.parametrize(
    "option",
    [
        "--grammar g",
        "--lm english",
        "--lexicon l",
        "--reject",
        "--nbest 2",
        "--lattices l",
        "--beam 9",
        "--no-rescore",
    ],
)
def test_an_option_that_cannot_work_is_refused_by_name(asrkit, talk, option):
    message = asrkit("decode", talk, "--model", "whisper:none-such", *option.split(), code=2).stderr
    assert f"{option.split()[0]} cannot be used with a Whisper model" in message


@pytest.mark.parametrize("command", ["align a.wav", "listen -", "spot a.wav -k word", "modular phones a.wav"])
def test_other_commands_refuse_whisper(asrkit, command):
    message = asrkit(*command.split(), "--model", "whisper:none-such", code=2).stderr
    assert "whisper:none-such: a Whisper model cannot be used here" in message


def test_whispers_options_are_checked(asrkit, tiny_whisper, talk, tmp_path):
    def refusal(*arguments):
        return asrkit(*arguments, code=2).stderr

    assert "--language can be used only with a Whisper" in refusal("decode", talk, "--language", "en")
    whisper = ("decode", talk, "--model", tiny_whisper)
    assert "--language nl: this Whisper model has only English" in refusal(*whisper, "--language", "nl")
    assert "a Whisper model cannot be used here" in refusal(*whisper, "--align-with", tiny_whisper)
    assert "--model can be used only with the layout `unlabelled`" in refusal(
        "prepare", "folder", talk.parent, tmp_path, "--model", tiny_whisper
    )
    with pytest.raises(AsrkitError, match="grammar, reject cannot be used"):
        Recognizer("whisper:none-such", grammar="a.jsgf", reject=0.0)
    with pytest.raises(AsrkitError, match="only with a Whisper model"):
        Recognizer(language="en")
