"""HTK parameter files (The HTK Book, "Storage of Parameter Files").

HTK stores energy or C0 last among the static values, and scales an MFCC's C0 by √2. In memory it comes first,
unscaled, as in Kaldi and everywhere else in asrkit.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.io.atomic import atomic_path
from asrkit.io.text import read_bytes

_HEADER = struct.Struct(">iihH")
_TICKS_PER_SECOND = 10_000_000
_MAX_INT16 = 32767
_BASES = {"LPC": 1, "LPREFC": 2, "LPCEPSTRA": 3, "MFCC": 6, "FBANK": 7, "MELSPEC": 8, "USER": 9, "PLP": 11}
_QUALIFIERS = {"E": 64, "0": 8192, "N": 128, "D": 256, "A": 512, "T": 32768, "Z": 2048}
_BASE_BITS, _COMPRESSED, _CHECKSUM = 63, 1024, 4096
# A compressed file opens with a float scale and offset for each column, which count as four frames.
_SCALE_FRAMES = 4


@dataclass(frozen=True)
class HtkFeatures:
    """(frames, D) float32 values, the seconds between frames, and a kind such as `MFCC_E_D_A`."""

    values: np.ndarray
    period: float
    kind: str = "USER"


def read_htk(path: Path) -> HtkFeatures:
    """Read a plain or compressed (_C) file. A checksum (_K) is skipped, not verified."""
    content = read_bytes(path)
    if len(content) < _HEADER.size:
        raise FileError(path, "too short to be an HTK parameter file")
    frames, ticks, frame_bytes, code = _HEADER.unpack_from(content)
    compressed = bool(code & _COMPRESSED)
    width, odd_bytes = divmod(frame_bytes, 2 if compressed else 4)
    extra = len(content) - _HEADER.size - frames * frame_bytes
    if (
        frames < _SCALE_FRAMES * compressed
        or min(ticks, width) <= 0
        or odd_bytes
        or extra not in (0, 2 if code & _CHECKSUM else 0)
    ):
        claim = f"its header claims {frames} frames of {frame_bytes} bytes in a file of {len(content)}"
        raise FileError(path, f"damaged, or not a big-endian HTK parameter file: {claim}")
    base = next((name for name, number in _BASES.items() if number == code & _BASE_BITS), None)
    if base is None:
        raise FileError(path, f"HTK kind {code & _BASE_BITS} cannot be read; {', '.join(_BASES)} can")
    kind = "_".join([base, *(name for name, bit in _QUALIFIERS.items() if code & bit)])
    body = content[_HEADER.size : len(content) - extra]
    order, scale = _stored_layout(path, kind, width)
    with np.errstate(all="ignore"):
        stored = _decompress(body, width) if compressed else np.frombuffer(body, ">f4").reshape(-1, width)
        values = (stored / scale).take(order.argsort(), axis=1).astype(np.float32)
    return HtkFeatures(values, ticks / _TICKS_PER_SECOND, kind)


def write_htk(path: Path, features: HtkFeatures, compress: bool = False) -> None:
    """Write 32-bit floats, or with `compress` 16-bit integers."""
    frames, width = features.values.shape
    base, *qualifiers = features.kind.split("_")
    code = _BASES[base] + sum(_QUALIFIERS[name] for name in qualifiers)
    order, scale = _stored_layout(path, features.kind, width)
    stored = features.values[:, order] * scale
    if compress and frames:
        frames, code, body = frames + _SCALE_FRAMES, code | _COMPRESSED, _compress(stored)
    else:
        body = stored.astype(">f4").tobytes()
    frame_bytes = width * (2 if code & _COMPRESSED else 4)
    if frame_bytes > _MAX_INT16:
        raise FileError(path, f"{width} values in a frame are more than HTK's format can hold")
    with atomic_path(path) as draft:
        draft.write_bytes(
            _HEADER.pack(frames, round(features.period * _TICKS_PER_SECOND), frame_bytes, code) + body
        )


def _stored_layout(path: Path, kind: str, width: int) -> tuple[np.ndarray, np.ndarray]:
    """For each stored column, the column in memory that it holds, and the factor that it is stored with."""
    base, *qualifiers = kind.split("_")
    energy_columns = sum(name in qualifiers for name in "E0")
    if "N" in qualifiers or not energy_columns:
        return np.arange(width), np.ones(width, np.float32)
    groups = 1 + sum(name in qualifiers for name in "DAT")
    if width % groups or width < energy_columns * groups:
        raise FileError(path, f"{width} values in a frame do not fit the kind {kind}")
    order = np.roll(np.arange(width).reshape(groups, -1), -energy_columns, axis=1)
    scale = np.ones(order.shape, np.float32)
    if base == "MFCC" and "0" in qualifiers:
        scale[:, -energy_columns] = np.sqrt(2)
    return order.ravel(), scale.ravel()


def _compress(values: np.ndarray) -> bytes:
    minimum, maximum = values.min(axis=0).astype(np.float64), values.max(axis=0).astype(np.float64)
    scale = (2 * _MAX_INT16 / np.where(maximum - minimum > 1e-30, maximum - minimum, 1)).astype(">f4")
    offset = (scale * (maximum + minimum) / 2).astype(">f4")
    codes = np.clip(np.rint(values.astype(np.float64) * scale - offset), -_MAX_INT16, _MAX_INT16)
    return scale.tobytes() + offset.tobytes() + codes.astype(">i2").tobytes()


def _decompress(body: bytes, width: int) -> np.ndarray:
    scale, offset = np.frombuffer(body, ">f4", 2 * width).reshape(2, width).astype(np.float64)
    return (np.frombuffer(body[8 * width :], ">i2").reshape(-1, width) + offset) / scale
