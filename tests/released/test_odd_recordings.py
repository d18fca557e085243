"""The same speech, however it was recorded and stored, gives the same words."""

import json

import numpy as np
import pytest
import soundfile

from asrkit.signal.audio import read_audio

WORDS = "please enter your password followed by the pound key"
FORMS = {
    "192 kHz.WAV": (192000, "PCM_32", lambda x: x),
    "8 bits.wav": (11025, "PCM_U8", lambda x: x),
    "µ-law.sph": (8000, "ULAW", lambda x: x),
    "тишина слева.wav": (48000, "PCM_16", lambda x: np.outer(x, [0, 1])),
    "反相.flac": (44100, "PCM_24", lambda x: np.outer(x, [1, -1])),
    "offset.wav": (16000, "PCM_16", lambda x: x / 2 + 0.4),
    "quiet.wav": (16000, "PCM_16", lambda x: x / 300),
    "very quiet.wav": (48000, "FLOAT", lambda x: x / 10000),
    "very quiet and offset.wav": (22050, "PCM_24", lambda x: x / 3000 - 0.1),
}


@pytest.fixture
def decode(asrkit, stored, demo):
    def run():
        model = ["--model", stored / "network", "--grammar", demo / "prompts.jsgf", "--jobs", 1]
        lines = asrkit("decode", stored / "my clips", *model, "--format", "jsonl").stdout.splitlines()
        return {line["id"]: line for line in map(json.loads, lines)}

    (stored / "my clips").mkdir()
    return run


def test_any_level_offset_and_form_gives_the_same_words_and_times(decode, stored, demo):
    for name, (rate, coding, change) in FORMS.items():
        samples = change(read_audio(demo / "test/agent-pass.opus", rate))
        soundfile.write(
            stored / "my clips" / name, samples, rate, coding, format="NIST" if ".sph" in name else None
        )
    (stored / "my clips/._quiet.wav").write_bytes(b"\0\5\x16\7")
    heard = decode()
    assert {id: line["text"] for id, line in heard.items()} == {
        name.rpartition(".")[0].replace(" ", "_"): WORDS for name in FORMS
    }
    starts = np.array([[word["start"] for word in line["words"]] for line in heard.values()])
    assert np.abs(starts - np.median(starts, axis=0)).max() < 0.1


def test_silence_and_steady_noise_give_an_empty_result(decode, stored):
    noise = np.random.default_rng(0).normal(0, 1, 24000)
    rumble = np.convolve(noise, np.hanning(40) / 40, "same")
    sounds = {"silence": 0 * noise, "dither": noise / 32768, "hiss": noise / 10, "rumble": rumble}
    for name, samples in sounds.items():
        soundfile.write(stored / f"my clips/{name}.wav", samples, 8000)
    assert {id: line["words"] for id, line in decode().items()} == {name: [] for name in sounds}
