"""Live audio input: 16-bit mono PCM from a microphone or a pipe."""

import queue
from collections.abc import Iterator
from io import BufferedIOBase

from asrkit.errors import AsrkitError, missing_extra

_CONTAINERS = (b"OggS", b"fLaC", b"ID3", b"FORM", b"NIST_1A")


def piped_chunks(stream: BufferedIOBase, rate: int) -> Iterator[bytes]:
    """Yield the bytes that have arrived, without waiting for more. A WAV header that matches `rate` is skipped."""
    head = stream.read(12)
    if head.startswith(b"RIFF") and head.endswith(b"WAVE"):
        _skip_wav_header(stream, rate)
    elif head.startswith(_CONTAINERS) or head[4:8] == b"ftyp":
        raise AsrkitError("standard input is an audio file, not raw 16-bit PCM; `asrkit decode` reads files")
    else:
        yield head
    while chunk := stream.read1(1 << 12):
        yield chunk


def _skip_wav_header(stream: BufferedIOBase, rate: int) -> None:
    while len(chunk_header := stream.read(8)) == 8 and chunk_header[:4] != b"data":
        size = int.from_bytes(chunk_header[4:], "little")
        body = stream.read(min(size + size % 2, 1 << 20))
        channels, header_rate, bits = (
            int.from_bytes(body[a:b], "little") for a, b in ((2, 4), (4, 8), (14, 16))
        )
        if chunk_header[:4] == b"fmt " and (channels, header_rate, bits) != (1, rate, 16):
            raise AsrkitError(
                f"standard input is WAV of {channels} channel(s) and {bits} bits at {header_rate} Hz, but 16-bit mono "
                f"at {rate} Hz is expected; set --rate, or use `asrkit decode`"
            )


def microphone_chunks(rate: int, device: str | None = None) -> Iterator[bytes]:
    """Never ends. Audio waits in a queue while the reader is busy, so none is lost."""
    try:
        import sounddevice
    except ImportError:
        raise missing_extra("listening to the microphone", "mic") from None
    except OSError as error:
        raise AsrkitError(
            f"the microphone needs the PortAudio library (Debian: libportaudio2): {error}"
        ) from error
    chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    try:
        with sounddevice.RawInputStream(
            rate,
            device=int(device) if device and device.isdigit() else device,
            channels=1,
            dtype="int16",
            callback=lambda chunk, *_: chunks.put(bytes(chunk)),
        ):
            while True:
                yield chunks.get()
    except (sounddevice.PortAudioError, ValueError) as error:
        raise AsrkitError(
            f"the microphone cannot be opened at {rate} Hz ({error}); try --device or --rate"
        ) from error
