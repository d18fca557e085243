"""What a player plays is what is read, at the same times: a chirp is put at known times and found again."""

import io
import re
import sys
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from asrkit.errors import FileError
from asrkit.signal.audio import audio_info, read_audio

RATE = 16000
CODEC_DELAY = 0.08  # seconds; not every container says how much its encoder added


def chirp(rate, rising=True):
    """One second, which resembles no shifted copy of itself, nor the other direction."""
    time = np.arange(rate) / rate
    samples = 0.4 * np.sin(2 * np.pi * (300 * time + 1200 * time**2))
    return np.float32(samples if rising else samples[::-1])


def start_of(samples, rising=True):
    """Where the chirp begins, in seconds. It must be there whole."""
    template = chirp(RATE, rising)
    match = np.abs(correlate(np.pad(samples, RATE // 10), template, "valid")) / (template @ template)
    assert match.max() > 0.6
    return match.argmax() / RATE - 0.1


def muxed(format, codec, sounds=((0, True),), rate=48000, layout="mono", video=0, options=None, tracks=1):
    """A file with a chirp for each (start, rising) in `sounds`. Of two tracks, the first has the other chirps."""
    content = io.BytesIO()
    with av.open(content, "w", format, options=options) as container:
        picture = video and container.add_stream("mpeg4", 5, width=16, height=16)
        streams = [container.add_stream(codec, rate, layout=layout) for _ in range(tracks)]
        for stream in streams:
            stream.codec_context.bit_rate = 64000
            if tracks > 1:
                stream.disposition = av.stream.Disposition.default.value * (stream is streams[-1])
        for _ in range(5 * video):
            container.mux(picture.encode(av.VideoFrame(16, 16, "yuv420p")))
        for stream in streams:
            container.start_encoding()
            size = stream.codec_context.frame_size or 960
            for start, rising in sounds:
                samples = chirp(rate, rising == (stream is streams[-1]))
                samples = np.pad(samples, (0, -rate % size))
                for first in range(0, len(samples), size):
                    packed = samples[None, first : first + size].repeat(stream.codec_context.channels, axis=1)
                    frame = av.AudioFrame.from_ndarray(packed, "flt", layout)
                    frame.sample_rate, frame.time_base = rate, Fraction(1, rate)
                    frame.pts = round(start * rate) + first
                    container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    return content.getvalue()


def written(format, subtype=None, rising=True, rate=48000, channels=1, **options):
    content = io.BytesIO()
    samples = np.outer(chirp(rate, rising), np.ones(channels))
    soundfile.write(content, samples, rate, subtype, format=format, **options)
    return content.getvalue()


def id3_tag(size=3000):
    """With bytes like those of a frame's header, as a picture may have."""
    return b"ID3\3\0\0" + bytes([0, 0, size >> 7, size & 127]) + b"\xff\xfb\x90\0" * (size // 4)


def assert_segments_agree(source):
    whole = read_audio(source, RATE)
    assert audio_info(source).seconds == pytest.approx(len(whole) / RATE, abs=1e-3)
    for first in np.arange(0.1, len(whole) / RATE - 0.2, 0.4).round(1):
        segment = read_audio(source, RATE, first, first + 0.2)
        expected = whole[round(first * RATE) :][: RATE // 5]
        np.testing.assert_allclose(segment[200:-200], expected[200:-200], atol=0.03)


@pytest.fixture
def uninstall_media(monkeypatch):
    def uninstall():
        monkeypatch.setitem(sys.modules, "av", None)
        monkeypatch.delitem(sys.modules, "asrkit.signal.ffmpeg_reader", raising=False)

    return uninstall


@pytest.mark.parametrize(
    ("format", "codec", "layout"),
    [
        ("asf", "wmav2", "stereo"),
        ("ac3", "ac3", "5.1"),
        ("adts", "aac", "mono"),
        ("avi", "mp2", "mono"),
        ("caf", "alac", "mono"),
        ("flv", "aac", "mono"),
        ("matroska", "pcm_s24le", "7.1"),
        ("mp4", "aac", "7.1"),
        ("mpegts", "mp2", "stereo"),
        ("ogg", "flac", "mono"),
        ("vob", "mp2", "mono"),
        ("wv", "wavpack", "mono"),
    ],
)
def test_other_formats_are_read_with_the_extra_and_ask_for_it_without(
    tmp_path, uninstall_media, format, codec, layout
):
    path = tmp_path / "misnamed.mp3"
    path.write_bytes(muxed(format, codec, layout=layout))
    assert start_of(read_audio(path, RATE)) == pytest.approx(0, abs=CODEC_DELAY)
    uninstall_media()
    with pytest.raises(FileError, match=r"misnamed\.mp3: .*`media` extra") as error:
        read_audio(path, RATE)
    assert "damaged" not in error.value.cause


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize("before", [b"", id3_tag(), bytes(500), b"\1\2\3"], ids=len)
def test_a_variable_rate_mp3_without_a_header_is_read_to_its_end(tmp_path, uninstall_media, rate, before):
    # Loud noise first, so that the first frames suggest a high bit rate and a short file.
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, rate // 2)
    content = io.BytesIO()
    samples = np.concatenate([noise, np.zeros(3 * rate), chirp(rate)])
    soundfile.write(content, samples, rate, format="MP3", bitrate_mode="VARIABLE", compression_level=0)
    with av.open(io.BytesIO(content.getvalue())) as container:
        frames = b"".join(map(bytes, container.demux()))
    assert b"Xing" not in frames
    (tmp_path / "a.mp3").write_bytes(before + frames + b"TAG" + bytes(125))
    uninstall_media()
    assert start_of(read_audio(tmp_path / "a.mp3", RATE)) == pytest.approx(3.5 + 1105 / rate, abs=0.002)
    assert_segments_agree(tmp_path / "a.mp3")


@pytest.mark.parametrize("second", [{}, {"rate": 16000, "channels": 2}], ids=["same", "changed"])
@pytest.mark.parametrize(
    ("format", "subtype"), [("MP3", None), ("OGG", "OPUS"), ("OGG", "VORBIS"), ("FLAC", None), ("WAV", None)]
)
def test_joined_files_are_read_whole_without_the_extra(tmp_path, uninstall_media, format, subtype, second):
    tag = id3_tag() if format == "MP3" else b""
    path = tmp_path / "joined"
    path.write_bytes(tag + written(format, subtype) + tag + written(format, subtype, False, **second))
    uninstall_media()
    samples = read_audio(path, RATE)
    assert start_of(samples) == pytest.approx(0, abs=0.001)
    # A player plays the padding between MP3 files.
    assert 0.999 < start_of(samples, rising=False) < (1.15 if format == "MP3" else 1.001)
    np.testing.assert_array_equal(read_audio(path.read_bytes(), RATE), samples)
    assert_segments_agree(path)


@pytest.mark.parametrize(("rate", "layout"), [(48000, "mono"), (32000, "stereo"), (48000, "5.1")])
@pytest.mark.parametrize(
    ("format", "codec"), [("adts", "aac"), ("mpegts", "aac"), ("ac3", "ac3"), ("ogg", "flac")]
)
def test_a_stream_goes_on_through_a_change_of_format(format, codec, rate, layout):
    content = muxed(format, codec) + muxed(format, codec, [(0, False)], rate, layout)
    samples = read_audio(content, RATE)
    assert start_of(samples, rising=False) - start_of(samples) == pytest.approx(1, abs=CODEC_DELAY)
    assert len(samples) / RATE == pytest.approx(2, abs=2 * CODEC_DELAY)
    assert_segments_agree(content)


@pytest.mark.parametrize(
    ("format", "codec"),
    [("mp4", "aac"), ("mov", "alac"), ("matroska", "libopus"), ("mpegts", "mp2"), ("asf", "wmav2")],
)
def test_a_late_start_and_a_gap_are_silence(format, codec):
    content = muxed(format, codec, [(2, True), (5.5, False)], video=7)
    samples = read_audio(content, RATE)
    assert start_of(samples) == pytest.approx(2, abs=CODEC_DELAY)
    assert start_of(samples, rising=False) == pytest.approx(5.5, abs=CODEC_DELAY)
    assert start_of(read_audio(content, RATE, 5), rising=False) == pytest.approx(0.5, abs=CODEC_DELAY)


def test_a_gap_in_ogg_is_silence_or_asks_for_the_extra(uninstall_media):
    content = muxed("ogg", "libopus", [(0, True), (4, False)], options={"page_duration": "20000"})
    assert start_of(read_audio(content, RATE), rising=False) == pytest.approx(4, abs=0.01)
    uninstall_media()
    with pytest.raises(FileError, match=r"gaps.*`media` extra"):
        read_audio(content, RATE)


@pytest.mark.parametrize(("format", "codec"), [("ogg", "libopus"), ("mpegts", "mp2"), ("matroska", "flac")])
def test_times_count_from_the_start_of_the_file_and_not_of_its_clock(format, codec):
    content = muxed(format, codec, [(500, True), (501, False)])
    assert start_of(read_audio(content, RATE), rising=False) == pytest.approx(1, abs=CODEC_DELAY)
    assert_segments_agree(content)


def test_a_long_jump_in_a_broadcast_is_a_change_of_clock():
    content = muxed("mpegts", "mp2") + muxed("mpegts", "mp2", [(900, False)])
    assert start_of(read_audio(content, RATE), rising=False) == pytest.approx(1, abs=CODEC_DELAY)


@pytest.mark.parametrize("format", ["matroska", "mp4"])
def test_the_default_track_is_read(format):
    assert start_of(read_audio(muxed(format, "aac", tracks=2), RATE)) == pytest.approx(0, abs=CODEC_DELAY)


def test_pauses_in_amr_keep_their_length(caplog):
    speech, no_data = b"\x3c" + bytes(31), b"\x7c"  # 20 ms each
    assert len(read_audio(b"#!AMR\n" + 20 * speech + 60 * no_data + 20 * speech, 8000)) == 16000
    assert not caplog.text


def test_tags_do_not_matter(uninstall_media):
    latin1 = muxed("matroska", "flac").replace(b"Lavf", b"caf\xe9")
    assert start_of(read_audio(latin1, RATE)) == pytest.approx(0, abs=0.001)
    uninstall_media()
    for format in "FLAC", "WAV", "MP3":
        tagged = id3_tag() + written(format) + b"TAG" + bytes(125)
        np.testing.assert_array_equal(read_audio(tagged, RATE), read_audio(written(format), RATE))


def test_a_playlist_is_not_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.wav").write_bytes(written("WAV"))
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(FileError, match="not audio"):
        read_audio(tmp_path / "list.wav", RATE)


def test_damage_is_skipped_with_a_warning_and_fails_a_check(asrkit, tmp_path):
    content = bytearray(muxed("adts", "aac", [(0, True), (1, True), (2, False)]))
    content[len(content) // 2 : len(content) // 2 + 400] = b"U" * 400
    (tmp_path / "a.aac").write_bytes(content)
    assert start_of(read_audio(tmp_path / "a.aac", RATE), rising=False) == pytest.approx(2, abs=CODEC_DELAY)
    (tmp_path / "b.flac").write_bytes(written("FLAC")[:-2000])
    for name, table in {"wav.scp": "a a.aac\nb b.flac\n", "text": "a x\nb y\n"}.items():
        (tmp_path / name).write_text(table)
    warnings = asrkit("features", tmp_path, "-o", tmp_path / "features", "--jobs", 1).stderr
    assert re.findall(r"warning: .*(.\.\w+): it is damaged", warnings) == ["a.aac", "b.flac"]
    problems = asrkit("data", "check", tmp_path, code=1).output
    assert re.findall(r"(.\.\w+): it is damaged", problems) == ["a.aac", "b.flac"]


def test_no_recording_in_a_folder_is_left_out_silently(asrkit, tmp_path, uninstall_media):
    files = {
        "a.wma": muxed("asf", "wmav2"),
        "b.unheard-of": muxed("matroska", "flac"),
        "c": written("WAV"),
        "d.avi": muxed("avi", "mp2"),
        "d.wav": written("WAV"),
        "e.bin": bytes(range(256)),
        "f.ts": b"let text: string",
        "g.jpg": b"\xff\xd8\xff\0",
    }
    (tmp_path / "in").mkdir()
    for name, content in files.items():
        (tmp_path / "in" / name).write_bytes(content)

    def read_and_named(output, code):
        messages = asrkit("features", tmp_path / "in", "-o", output, "--jobs", 1, code=code).stderr
        named = [name for name in files if "." in name and name in messages]
        return sorted(path.stem for path in output.glob("*.npy")), named

    assert read_and_named(tmp_path / "with", 0) == (["a", "b", "c", "d"], ["d.avi", "e.bin"])
    uninstall_media()
    assert read_and_named(tmp_path / "without", 1) == (
        ["c", "d"],
        ["a.wma", "b.unheard-of", "d.avi", "e.bin"],
    )
