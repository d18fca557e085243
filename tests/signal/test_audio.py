import io
import struct
import tracemalloc

import av
import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import example, given
from hypothesis import strategies as st

from asrkit.errors import FileError
from asrkit.signal.audio import AudioInfo, audio_blocks, audio_info, read_audio, write_audio


def tone(rate=16000, seconds=1.0):
    return 0.4 * np.sin(2 * np.pi * 437 * np.arange(round(rate * seconds)) / rate)


def encoded(samples, rate=16000, container="WAV", coding=None):
    content = io.BytesIO()
    soundfile.write(content, samples, rate, coding, format=container)
    return content.getvalue()


def m4a():
    content = io.BytesIO()
    with av.open(content, "w", "mp4") as container:
        track = container.add_stream("aac", 48000, layout="stereo")
        frame = av.AudioFrame.from_ndarray(np.float32([tone(48000), tone(48000)]), "fltp", "stereo")
        frame.sample_rate, frame.pts = 48000, 0
        container.mux(track.encode(frame) + track.encode(None))
    return content.getvalue()


def assert_is_tone(samples, tolerance=1e-3, seconds=1.0):
    assert samples.dtype == np.float32
    np.testing.assert_allclose(samples[400:-400], tone(16000, seconds)[400:-400], atol=tolerance)


@pytest.mark.parametrize(
    ("rate", "container", "coding", "tolerance"),
    [
        (8000, "WAV", "ULAW", 0.02),
        (8000, "WAV", "ALAW", 0.02),
        (11025, "WAV", "PCM_U8", 0.02),
        (44100, "WAVEX", "PCM_24", 1e-3),
        (192000, "WAV", "PCM_32", 1e-3),
        (48000, "WAV", "FLOAT", 1e-3),
        (22050, "AIFF", "PCM_16", 1e-3),
        (16000, "NIST", "PCM_16", 1e-3),
        (16000, "AU", "PCM_16", 1e-3),
        (96000, "FLAC", "PCM_24", 1e-3),
        (44100, "MP3", None, 0.03),
        (48000, "OGG", "OPUS", 0.05),
    ],
)
def test_any_format_gives_the_same_tone(tmp_path, rate, container, coding, tolerance):
    path = tmp_path / f"звук 1.{container}"
    path.write_bytes(encoded(tone(rate, 2), rate, container, coding))
    assert audio_info(path) == AudioInfo(rate, 1, 2.0)
    assert_is_tone(read_audio(path, 16000), tolerance, 2)
    assert_is_tone(read_audio(path.read_bytes(), 16000, start=1.0), tolerance)


@pytest.mark.parametrize("gains", [(1, 1), (1, 0), (0, 1), (1, -1), (0, 0, 1, 0, -1, 0)])
def test_silent_and_inverted_channels_lose_nothing(gains):
    assert_is_tone(read_audio(encoded(np.outer(tone(), gains)), 16000))


def test_speakers_on_separate_channels_are_both_kept():
    turns = np.zeros((32000, 2))
    turns[:16000, 0] = turns[16000:, 1] = tone()
    assert_is_tone(2 * read_audio(encoded(turns), 16000), seconds=2)
    assert_is_tone(read_audio(encoded(turns), 16000, start=1, end=2.4, channel=1))


def test_outlying_floats_affect_only_their_own_samples():
    samples = tone(48000)
    samples[[10, 20, 30]] = np.nan, np.inf, 1e30
    assert_is_tone(read_audio(encoded(samples, 48000, coding="FLOAT"), 16000))
    assert_is_tone(read_audio(encoded(tone() * 32768, coding="FLOAT"), 16000))


@pytest.mark.parametrize("size", [0, 2, 4096, 0x7FFFF000, 0xFFFFFFFF])
def test_a_false_wav_length_means_to_the_end(tmp_path, size):
    content = bytearray(encoded(tone()))
    content[4:8], content[40:44] = struct.pack("<I", min(size + 36, 0xFFFFFFFF)), struct.pack("<I", size)
    (tmp_path / "a.wav").write_bytes(content)
    for source in (bytes(content), tmp_path / "a.wav"):
        assert audio_info(source).seconds == 1
        assert_is_tone(read_audio(source, 16000))


@pytest.mark.parametrize("size", [0, 108, 0x7FFFFFFF])
@pytest.mark.parametrize(
    ("container", "endian", "chunk", "offset", "layout"),
    [
        ("WAV", "BIG", b"data", 4, ">I"),
        ("RF64", None, b"ds64", 16, "<Q"),
        ("W64", None, b"data", 16, "<Q"),
        ("AIFF", None, b"SSND", 4, ">I"),
        ("CAF", None, b"data", 4, ">Q"),
        ("AU", None, b".snd", 8, ">I"),
        ("NIST", None, b"sample_count -i ", 16, "5s"),
    ],
)
def test_a_false_length_in_other_formats_means_to_the_end(container, endian, chunk, offset, layout, size):
    stream = io.BytesIO()
    soundfile.write(stream, tone(), 16000, "PCM_16", endian, container)
    content = bytearray(stream.getvalue())
    struct.pack_into(
        layout, content, content.index(chunk) + offset, b"%05d" % size if layout == "5s" else size
    )
    assert_is_tone(read_audio(bytes(content), 16000))


def test_chunks_around_the_samples_are_not_samples():
    content, chunk = encoded(tone()), b"LIST" + struct.pack("<I", 4) + b"INFO"
    assert_is_tone(read_audio(content[:36] + chunk + content[36:] + chunk, 16000))
    assert_is_tone(read_audio(encoded(tone(), container="AIFF") + b"(c) \0\0\0\4mine", 16000))


def test_flac_of_unknown_length():
    content = bytearray(encoded(tone(seconds=2), container="FLAC"))
    content[22:26] = bytes(4)
    assert audio_info(bytes(content)).seconds == 2
    assert_is_tone(read_audio(bytes(content), 16000, start=1))


def test_block_resampling_does_not_drift_and_needs_constant_memory(tmp_path):
    samples = np.float32(np.random.default_rng(0).uniform(-0.3, 0.3, 44100 * 60))
    soundfile.write(tmp_path / "a.wav", samples, 44100, "FLOAT")
    tracemalloc.start()
    count = sum(len(block) for block in audio_blocks(tmp_path / "a.wav", 16000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 16000 * 60
    assert peak < samples.nbytes / 5
    whole = soxr.resample(samples, 44100, 16000)
    np.testing.assert_allclose(read_audio(tmp_path / "a.wav", 16000), whole, atol=1e-5)


def test_mp4_is_decoded_whatever_its_name(tmp_path):
    (tmp_path / "a.wav").write_bytes(m4a())
    assert_is_tone(read_audio(tmp_path / "a.wav", 16000, end=1), 0.05)
    assert audio_info(m4a()) == AudioInfo(48000, 2, pytest.approx(1, abs=0.03))


@pytest.mark.parametrize(
    ("name", "content", "arguments", "cause"),
    [
        ("a.wav", None, {}, "No such file"),
        ("a.wav", b"", {}, "empty"),
        ("a.wav", encoded(np.zeros(0)), {}, "no audio"),
        ("a.wav", b"some text" * 99, {}, "not audio"),
        ("a.au", b"some text" * 99, {}, "not audio"),
        ("a.raw", b"some text" * 99, {}, "not audio"),
        ("a.m4a", m4a()[:200], {}, "damaged"),
        ("a.wav", encoded(tone(), rate=1), {}, "rate of 1 Hz"),
        ("a.wav", encoded(tone(), rate=10**8), {}, "rate of 100000000 Hz"),
        ("a.wav", encoded(np.zeros((9, 900))), {}, "900 channels"),
        ("a.wav", encoded(tone()), {"channel": 1}, "no channel 2 .*it has 1"),
        ("a.wav", encoded(tone()), {"start": 3}, "no audio from 3 s"),
        ("a.wav", encoded(tone()), {"start": 1e308}, "no audio from"),
        ("a.wav", encoded(tone()), {"start": 0.5, "end": 0.2}, "not a stretch"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_failures_name_the_file_and_the_cause(tmp_path, name, content, arguments, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(FileError, match=f"{name}: .*{cause}"):
        read_audio(tmp_path / name, 16000, **arguments)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("container", ["WAV", "FLAC", "NIST", "AIFF", "CAF", "AU", "RF64", "M4A"])
def test_mutated_bytes_give_samples_or_a_clear_error(container):
    original = m4a() if container == "M4A" else encoded(tone(seconds=0.1), container=container)
    outcomes = set()

    @example({0: original[0]})
    @given(st.dictionaries(st.integers(-700, 120), st.integers(0, 255), min_size=1, max_size=4))
    @example({0: original[0]})
    def check(changes):
        content = bytearray(original)
        for offset, byte in changes.items():
            content[offset] = byte
        try:
            samples = read_audio(bytes(content), 16000)
        except FileError as error:
            assert error.cause
            outcomes.add("refused")
        else:
            assert (np.abs(samples) <= 1).all()
            outcomes.add("read" if samples.any() else "silent")

    check()
    assert outcomes >= {"read", "refused"}


@pytest.mark.parametrize("suffix", [".wav", ".FLAC", ".sph"])
def test_written_audio_reads_back_and_clips_without_wrapping(tmp_path, suffix):
    write_audio(tmp_path / f"a{suffix}", 4 * tone(), 16000)
    np.testing.assert_allclose(
        soundfile.read(tmp_path / f"a{suffix}")[0], np.clip(4 * tone(), -1, 1), atol=1e-4
    )


def test_writing_an_unknown_format_leaves_nothing(tmp_path):
    with pytest.raises(FileError, match=r"use \.wav"):
        write_audio(tmp_path / "a.xyz", tone(), 16000)
    assert not list(tmp_path.iterdir())
