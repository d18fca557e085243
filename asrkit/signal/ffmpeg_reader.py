"""Reading the default audio track of any file that FFmpeg knows, at the times at which a player plays it."""

from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain, groupby, pairwise
from typing import Any, NamedTuple

import av
import numpy as np

from asrkit.errors import FileError
from asrkit.signal.blocks import BLOCK_SAMPLES, gather_blocks, resample_blocks, skip_samples
from asrkit.signal.channels import with_channels
from asrkit.signal.stream_view import StreamView

# PyAV 19 accepts tags in any encoding, and no longer has this argument.
_TAG_OPTIONS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
# No protocol has this name, so a playlist cannot make FFmpeg open other files or addresses.
_NO_PROTOCOLS = {"protocol_whitelist": "none"}
# These store no timestamps. Those that FFmpeg makes up go wrong when the sample rate changes.
_UNTIMED_FORMATS = ("aac", "ac3", "amr", "dts", "eac3", "loas", "mp3")
_BROADCAST_FORMATS = ("mpeg", "mpegts")
_MAX_PACKET_SECONDS = 1.0
_JITTER_SECONDS = 0.1
_START_JITTER_SECONDS = 0.01
# A longer jump is a change of clock. For a broadcast without a picture, the limit is that of the ffmpeg program.
_MAX_GAP_SECONDS, _MAX_BROADCAST_GAP_SECONDS = 6 * 3600.0, 10.0


class _Frame(NamedTuple):
    samples: np.ndarray  # (samples, channels)
    rate: int
    time: float | None = None  # seconds from the start of the file, by its timestamp


class FfmpegReader:
    """The rate and the channels are those of the first frame, and later frames are converted to them."""

    def __init__(self, open_view: Callable[[], StreamView], name: str) -> None:
        self._open_view, self._name = open_view, name
        self.damage: str | None = None
        self._opened = self._frames()
        if (first := next(self._opened, None)) is None:
            raise FileError(name, "it holds no audio")
        self.rate, self.channels = first.rate, first.samples.shape[1]
        self._unread: Iterator[_Frame] | None = chain([first], self._opened)

    def close(self) -> None:
        self._opened.close()

    def length(self) -> int:
        return sum(map(len, self.blocks(0)))

    def blocks(self, first: int) -> Iterator[np.ndarray]:
        # Seeking would be inexact in most formats, and would miss the restarts of timestamps before it.
        return skip_samples(self._converted(), first)

    def _converted(self) -> Iterator[np.ndarray]:
        all_frames, self._unread = self._unread or self._frames(), None
        for rate, frames in groupby(all_frames, lambda frame: frame.rate):
            blocks = gather_blocks(with_channels(frame.samples, self.channels) for frame in frames)
            yield from resample_blocks(blocks, rate, self.rate)

    def _frames(self) -> Generator[_Frame, None, None]:
        try:
            with av.open(
                self._open_view(), "r", container_options=_NO_PROTOCOLS, **_TAG_OPTIONS
            ) as container:
                is_radio = container.format.name in _BROADCAST_FORMATS and not container.streams.video
                frames = self._decoded(container, self._default_track(container))
                yield from _on_time(frames, _MAX_BROADCAST_GAP_SECONDS if is_radio else _MAX_GAP_SECONDS)
        except av.FFmpegError as error:
            raise FileError(self._name, f"damaged, or not audio ({error.strerror})") from error

    def _default_track(self, container: Any) -> Any:
        tracks = container.streams.audio
        if not tracks:
            raise FileError(self._name, "it has no sound track")
        if not (tracks := [track for track in tracks if track.codec_context is not None]):
            raise FileError(self._name, "FFmpeg has no decoder for its sound track")
        if len(tracks) == 1:
            return tracks[0]
        return max(tracks, key=lambda track: bool(track.disposition & av.stream.Disposition.default))

    def _decoded(self, container: Any, track: Any) -> Iterator[_Frame]:
        """As a player does, this skips the packets that cannot be decoded, and notes them in `damage`."""
        format, origin = container.format.name, (container.start_time or 0) / av.time_base
        codec, tick, converter = track.codec_context, float(track.time_base), _FloatConverter()
        last, decoded, failed = None, 0, 0
        for packet in self._packets(container, track):
            try:
                frames = packet.decode()
            except av.FFmpegError:
                # AMR marks pauses with packets that FFmpeg's decoder refuses.
                if not codec.name.startswith("amr"):
                    failed += 1
                    self.damage = f"it is damaged: {failed} of its packets cannot be decoded"
                like = last or _Frame(np.empty((0, codec.channels)), codec.sample_rate)
                yield from _silence(min((packet.duration or 0) * tick, _MAX_PACKET_SECONDS), like)
                continue
            # In a broadcast, only the first packet of a group has a position and a timestamp of its own.
            is_timed = (
                packet.pos is not None if format in _BROADCAST_FORMATS else format not in _UNTIMED_FORMATS
            )
            for frame in frames:
                time = frame.pts * tick - origin if is_timed and frame.pts is not None else None
                last = _Frame(converter(frame), frame.sample_rate, time)
                decoded += 1
                yield last
        if failed > decoded:
            raise FileError(self._name, "damaged, or not audio (most of it cannot be decoded)")

    def _packets(self, container: Any, track: Any) -> Iterator[Any]:
        try:
            yield from container.demux(track)
        except av.FFmpegError as error:
            self.damage = f"it is damaged: its end cannot be read ({error.strerror})"


class _FloatConverter:
    """Turns frames into float32 (samples, channels). FFmpeg's converter takes only one kind of frame."""

    def __init__(self) -> None:
        self._kind: object = None

    def __call__(self, frame: Any) -> np.ndarray:
        if (kind := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._kind:
            self._kind, self._channels = kind, len(frame.layout.channels)
            self._resampler = av.AudioResampler("flt", frame.layout, frame.sample_rate)
        frame.pts = None
        content = b"".join(
            memoryview(part.planes[0])[: 4 * self._channels * part.samples]
            for part in self._resampler.resample(frame)
        )
        return np.frombuffer(content, np.float32).reshape(-1, self._channels)


def _on_time(frames: Iterable[_Frame], max_gap: float) -> Iterator[_Frame]:
    """The frames with silence in the gaps between their timestamps.

    Where the timestamps start again, as in joined files, the sound goes straight on. Where they advance more
    slowly than the samples, because two clocks drift apart, the excess is dropped.
    """
    position = 0.0  # seconds yielded so far
    shift = 0.0  # from timestamps to positions
    previous_time = None
    for frame, following in pairwise(chain(frames, [None])):
        assert frame
        seconds = len(frame.samples) / frame.rate
        if frame.time is not None and frame.time != previous_time:
            lead = frame.time + shift - position
            # A timestamp counts only if the next one bears it out.
            is_outlier = (
                position
                and following
                and following.time is not None
                and abs(following.time + shift - position - seconds) < abs(lead) / 2
            )
            if abs(lead) > (_JITTER_SECONDS if position else _START_JITTER_SECONDS) and not is_outlier:
                if 0 < lead <= max_gap:
                    yield from _silence(lead, frame)
                    position += round(lead * frame.rate) / frame.rate
                elif lead < 0 and previous_time is not None and frame.time > previous_time:
                    frame = frame._replace(samples=frame.samples[round(-lead * frame.rate) :])
                else:
                    shift -= lead
            previous_time = frame.time
        position += len(frame.samples) / frame.rate
        yield frame


def _silence(seconds: float, like: _Frame) -> Iterator[_Frame]:
    count = round(seconds * like.rate)
    for first in range(0, count, BLOCK_SAMPLES):
        shape = min(BLOCK_SAMPLES, count - first), like.samples.shape[1]
        yield _Frame(np.zeros(shape, np.float32), like.rate)
