import json
import sys
import types

import numpy as np
import pytest
import soundfile
import soxr

from asrkit import AsrkitError, Recognizer
from asrkit.corpus.data_dir import read_data_dir

RATE = 16000


@pytest.fixture(scope="module")
def utterances(demo_data):
    return read_data_dir(demo_data / "test")[:16:4]


@pytest.fixture(scope="module")
def stream(utterances):
    """Four sentences with two seconds of faint hiss before and after each, as 16-bit samples; and their starts."""
    parts = [np.pad(utterance.read(RATE), (2 * RATE, 0)) for utterance in utterances]
    samples = np.pad(np.concatenate(parts), (0, 2 * RATE))
    samples += np.random.default_rng(0).normal(0, 2e-4, len(samples))
    return (samples * 32767).astype(np.int16), np.cumsum([0, *map(len, parts[:-1])]) / RATE + 2


@pytest.fixture(scope="module")
def grammar(demo_data):
    """Every sentence of the test set."""
    path = demo_data.parent / "sentences.txt"
    path.write_text("".join(f"{utterance.text}\n" for utterance in read_data_dir(demo_data / "test")))
    return path


@pytest.fixture(scope="module")
def recognizer(grammar, demo_model):
    return Recognizer(demo_model, grammar=grammar)


def fed(recognizer, audio, size):
    results = [
        result
        for start in range(0, len(audio), size)
        for result in recognizer.feed(audio[start : start + size], RATE)
    ]
    return results + recognizer.finish()


def test_the_api_gives_what_decode_gives(asrkit, demo, demo_model, utterances):
    path, recognizer = utterances[0].source, Recognizer(demo_model, grammar=demo / "prompts.jsgf")
    line = json.loads(
        asrkit(
            "decode", path, "--model", demo_model, "--grammar", demo / "prompts.jsgf", "--format", "jsonl"
        ).stdout
    )
    result = recognizer.recognize(path)
    assert result.text == utterances[0].text and result.rule
    assert (result.text, result.rule, result.slots) == (line["text"], line["rule"], line["slots"])
    assert recognizer.recognize(*soundfile.read(path, dtype="int16")) == result
    assert (
        recognizer.recognize(soxr.resample(soundfile.read(path)[0], 8000, 44100), 44100).text == result.text
    )


def test_results_depend_neither_on_the_chunks_nor_on_earlier_streams(recognizer, stream, utterances):
    samples, starts = stream
    whole = fed(recognizer, samples, len(samples))
    assert [result.text for result in whole] == [utterance.text for utterance in utterances]
    np.testing.assert_allclose([result.words[0].start for result in whole], starts + 0.15, atol=0.25)
    assert fed(recognizer, samples, 137) == whole
    assert fed(recognizer, samples.tobytes(), 4001) == whole


def test_partial_results_come_first_and_the_final_one_within_half_a_second(recognizer, stream, utterances):
    samples, partials, delays = stream[0], set(), []
    for end in range(320, len(samples), 320):
        delays += [
            end / RATE - result.words[-1].end for result in recognizer.feed(samples[end - 320 : end], RATE)
        ]
        if end % 3200 == 0:
            partials.add(recognizer.partial().text)
    assert recognizer.finish() == []
    assert len(delays) == len(utterances)
    assert max(delays) <= 0.5
    assert any(
        text and utterance.text.startswith(text + " ") for text in partials for utterance in utterances
    )


def test_the_grammar_can_be_swapped_between_utterances(demo_model, stream, utterances, tmp_path):
    (samples, starts), (first, second) = stream, (tmp_path / "first.txt", tmp_path / "second.txt")
    first.write_text(utterances[0].text)
    second.write_text("".join(f"{utterance.text.upper()}\n" for utterance in utterances))
    recognizer, cut = Recognizer(demo_model, grammar=first), int((starts[1] - 0.5) * RATE)
    results = recognizer.feed(samples[:cut], RATE)
    recognizer.use(grammar=second)
    results += recognizer.feed(samples[cut:])
    assert [result.text for result in results] == [
        utterances[0].text,
        *(utterance.text.upper() for utterance in utterances[1:]),
    ]


def test_wrong_audio_is_a_clear_error(recognizer, tmp_path):
    for audio, cause in (tmp_path / "none.wav", "none.wav"), ([1, 2, 3], "int16"), (np.zeros(3), "too short"):
        with pytest.raises(AsrkitError, match=cause):
            recognizer.recognize(audio)
    recognizer.feed(b"", 8000)
    with pytest.raises(AsrkitError, match="finish"):
        recognizer.feed(b"", 16000)
    assert recognizer.finish() == []


def test_listen_prints_a_line_for_each_utterance(asrkit, grammar, demo_model, stream, utterances, tmp_path):
    arguments = ("listen", "-", "--model", demo_model, "--grammar", grammar)
    lines = asrkit(*arguments, "--format", "jsonl", stdin=stream[0].tobytes()).stdout.splitlines()
    assert [json.loads(line)["text"] for line in lines] == [utterance.text for utterance in utterances]
    wav = utterances[0].source.read_bytes()
    assert asrkit(*arguments, "--rate", 8000, stdin=wav).stdout == f"0001 {utterances[0].text}\n"
    assert "8000 Hz" in asrkit(*arguments, stdin=wav, code=2).stderr


def test_listen_reads_the_microphone_until_interrupted(
    asrkit, grammar, demo_model, stream, utterances, monkeypatch
):
    """The microphone is a mock, which plays the stream; an empty chunk stands for Ctrl-C."""

    class Microphone:
        def __init__(self, rate, callback, **settings):
            assert (rate, settings["channels"], settings["dtype"]) == (RATE, 1, "int16")
            self.callback = callback

        def __enter__(self):
            for chunk in stream[0].tobytes(), b"":
                self.callback(chunk, 0, None, None)

        def __exit__(self, *_):
            pass

    def feed(self, chunk, rate, feed=Recognizer.feed):
        if not chunk:
            raise KeyboardInterrupt
        return feed(self, chunk, rate)

    arguments = ("listen", "--model", demo_model, "--grammar", grammar)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert "[mic]" in asrkit(*arguments, code=2).stderr
    monkeypatch.setitem(
        sys.modules, "sounddevice", types.SimpleNamespace(RawInputStream=Microphone, PortAudioError=OSError)
    )
    monkeypatch.setattr(Recognizer, "feed", feed)
    assert [line.split(" ", 1)[1] for line in asrkit(*arguments).stdout.splitlines()] == [
        utterance.text for utterance in utterances
    ]


def test_spot_finds_words_and_phrases_where_they_are_spoken(asrkit, demo, demo_data, demo_model):
    keywords, common = (
        ("Conference", "pound key", "press"),
        (demo_data / "test", "--model", demo_model, "--format", "jsonl"),
    )
    detections = [
        json.loads(line)
        for line in asrkit("spot", *common, *(f"--keyword={word}" for word in keywords)).stdout.splitlines()
    ]
    truth = {
        (utterance.id, word)
        for utterance in read_data_dir(demo_data / "test")
        for word in keywords
        if word.lower() in utterance.text
    }
    found = {(detection["id"], detection["keyword"]) for detection in detections}
    assert len(truth) >= 8
    assert len(truth ^ found) <= 0.2 * len(truth)
    decoded = map(
        json.loads, asrkit("decode", *common, "--grammar", demo / "prompts.jsgf").stdout.splitlines()
    )
    starts = {line["id"]: np.array([word["start"] for word in line["words"]]) for line in decoded}
    assert (
        np.median([np.abs(starts[detection["id"]] - detection["start"]).min() for detection in detections])
        < 0.03
    )
    assert "--keyword" in asrkit("spot", *common, code=2).stderr
