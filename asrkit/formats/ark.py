"""Kaldi archives of matrices (`.ark`) and their indexes (`.scp`)."""

import io
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from asrkit.errors import FileError
from asrkit.io.atomic import atomic_path, text_output
from asrkit.io.paths import locate, name_as_text
from asrkit.io.text import read_lines

_BINARY = b"\0B"
_MAX_KEY_BYTES = 4096
_SHAPE = struct.Struct("<bibi")
_COMPRESSED_HEADER = struct.Struct("<ffii")
# The byte values that encode a column's minimum, its lower and upper quartiles, and its maximum.
_QUARTILE_CODES = (0, 64, 192, 255)
_RANGE = r"(?::|(\d{1,18}):(\d{1,18}))"
_LOCATION = re.compile(rf"(.+?)(?::(\d{{1,18}}))?(?:\[{_RANGE}(?:,{_RANGE})?\])?")


class _EntryError(Exception):
    """A damaged entry. `_open_archive` adds the file's name."""


def read_ark(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Each key and its float32 matrix, from binary (FM, DM), compressed (CM, CM2, CM3) or text entries."""
    with _open_archive(path) as stream:
        while key := _read_token(stream):
            yield key, _read_matrix(stream)


def read_scp(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """The matrices that lines of `key file[:offset][[rows[,columns]]]` point at. Ranges include their end.

    A relative file is sought in the working folder, as Kaldi does, and then beside the index.
    """
    for number, line in read_lines(path):
        key, *rest = line.split(maxsplit=1)
        location = _LOCATION.fullmatch(rest[0]) if rest else None
        if not location or line.endswith("|"):
            raise FileError(path, "expected `key file:offset`; commands are not run", number)
        name, offset, *bounds = location.groups()
        try:
            with _open_archive(locate(name, path.parent)) as stream:
                stream.seek(int(offset or 0))
                matrix = _read_matrix(stream)
        except FileError as error:
            raise FileError(path, str(error), number) from error
        for axis, (first, last) in enumerate((bounds[:2], bounds[2:])):
            if first is None:
                continue
            # Like Kaldi, tolerate row ranges that were computed from times and overshoot a little.
            size = matrix.shape[axis]
            if not (int(first) <= int(last) < size + (3 if axis == 0 else 0) and int(first) < size):
                raise FileError(path, f"{first}:{last} is not within a matrix of {matrix.shape}", number)
            matrix = matrix.take(range(int(first), min(int(last) + 1, size)), axis)
        yield key, matrix


def write_ark(path: Path, entries: Iterable[tuple[str, np.ndarray]], compress: bool = False) -> None:
    """Write a binary archive, and beside it an index of the same stem that names it by its absolute path."""
    absolute = name_as_text(str(path.resolve()))
    with (
        text_output(path.with_suffix(".scp")) as index,
        atomic_path(path) as draft,
        draft.open("wb") as stream,
    ):
        for key, matrix in entries:
            if key.split() != [key] or not key.isprintable():
                raise FileError(path, f"{key!r} cannot be a key: it must be one printable word")
            stream.write(key.encode() + b" ")
            index.write(f"{key} {absolute}:{stream.tell()}\n")
            stream.write(_BINARY)
            stream.writelines(
                _encode_compressed(matrix) if compress and matrix.size else _encode_plain(matrix)
            )
        # Flush both before replacing either, and remove the old index so that it never points into the new archive.
        index.flush()
        stream.flush()
        if (old := path.with_suffix(".scp").resolve()).is_file():
            old.unlink()


@contextmanager
def _open_archive(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as stream:
            try:
                yield stream
            except _EntryError as error:
                cause = f"damaged near byte {stream.tell()}, or not a Kaldi archive of matrices: {error}"
                raise FileError(path, cause) from None
    except OSError as error:
        raise FileError(path, error.strerror or str(error)) from error


def _read_token(stream: BinaryIO) -> str:
    """The next token, whose trailing space is consumed; empty at the end of the file."""
    token = b""
    while (byte := stream.read(1)) and not (token and byte.isspace()):
        token += byte.strip()
        if len(token) > _MAX_KEY_BYTES:
            raise _EntryError(f"a key of over {_MAX_KEY_BYTES} bytes")
    try:
        return token.decode()
    except UnicodeDecodeError:
        raise _EntryError("a key that is not UTF-8") from None


def _read_exactly(stream: BinaryIO, count: int) -> bytes:
    """Check the file's size first, so that a corrupt `count` allocates nothing."""
    position = stream.tell()
    remaining = stream.seek(0, io.SEEK_END) - position
    stream.seek(position)
    if count > remaining:
        raise _EntryError(f"{count} more bytes are needed, and {remaining} are left")
    return stream.read(count)


def _read_table(stream: BinaryIO, rows: int, columns: int, dtype: str) -> np.ndarray:
    if rows < 0 or columns < 0 or (rows and not columns):
        raise _EntryError(f"a matrix of {rows} by {columns}")
    content = _read_exactly(stream, rows * columns * np.dtype(dtype).itemsize)
    return np.frombuffer(content, dtype).reshape(rows, columns)


def _read_matrix(stream: BinaryIO) -> np.ndarray:
    prefix = _read_exactly(stream, 2)
    with np.errstate(all="ignore"):
        matrix = _read_binary(stream) if prefix == _BINARY else _read_text(prefix, stream)
        return matrix.astype(np.float32, order="C")


def _read_binary(stream: BinaryIO) -> np.ndarray:
    matrix_type = _read_token(stream)
    if matrix_type in ("FM", "DM"):
        row_bytes, rows, column_bytes, columns = _SHAPE.unpack(_read_exactly(stream, _SHAPE.size))
        if row_bytes != 4 or column_bytes != 4:
            raise _EntryError("its sizes are not 32-bit integers")
        return _read_table(stream, rows, columns, "<f4" if matrix_type == "FM" else "<f8")
    if matrix_type not in ("CM", "CM2", "CM3"):
        raise _EntryError(f"an entry of type {matrix_type[:8]!r}")
    minimum, span, rows, columns = _COMPRESSED_HEADER.unpack(_read_exactly(stream, _COMPRESSED_HEADER.size))
    if matrix_type == "CM2":
        return minimum + span / 65535 * _read_table(stream, rows, columns, "<u2")
    if matrix_type == "CM3":
        return minimum + span / 255 * _read_table(stream, rows, columns, "u1")
    quartiles = minimum + span / 65535 * _read_table(stream, columns, 4, "<u2")
    codes = _read_table(stream, rows, columns, "u1").reshape(columns, rows)
    values = [
        np.interp(column, _QUARTILE_CODES, levels) for column, levels in zip(codes, quartiles, strict=True)
    ]
    return np.reshape(values, (columns, rows)).T


def _read_text(prefix: bytes, stream: BinaryIO) -> np.ndarray:
    line = (prefix + stream.readline()).strip()
    if not line.startswith(b"["):
        raise _EntryError("expected a matrix")
    lines = [line[1:]]
    while b"]" not in lines[-1]:
        lines.append(stream.readline())
        if not lines[-1]:
            raise _EntryError("a matrix lacks its `]`")
    lines[-1] = lines[-1].rstrip().removesuffix(b"]")
    try:
        rows = [[float(word) for word in line.split()] for line in lines if line.strip()]
        return np.array(rows) if rows else np.empty((0, 0))
    except ValueError:
        raise _EntryError("a matrix's rows are not all numbers, or differ in length") from None


def _encode_plain(matrix: np.ndarray) -> list[bytes]:
    # Kaldi's only empty matrix is 0 by 0.
    rows, columns = matrix.shape if matrix.size else (0, 0)
    return [b"FM ", _SHAPE.pack(4, rows, 4, columns), np.asarray(matrix, "<f4").tobytes()]


def _encode_compressed(matrix: np.ndarray) -> list[bytes]:
    """One byte a value, with half of the codes spent on the middle half of each column."""
    minimum = float(np.float32(matrix.min()))
    span = float(np.float32(float(matrix.max()) - minimum)) or 1.0
    scaled = (matrix.T.astype(np.float64) - minimum) * (65535 / span)
    quartiles = np.rint(np.quantile(scaled, [0, 0.25, 0.75, 1], axis=1).T)
    # Kaldi requires the four values to be strictly increasing.
    steps = np.arange(4)
    quartiles = np.maximum.accumulate(np.clip(quartiles - steps, 0, 65532), axis=1) + steps
    codes = [
        np.interp(column, levels, _QUARTILE_CODES) for column, levels in zip(scaled, quartiles, strict=True)
    ]
    header = _COMPRESSED_HEADER.pack(minimum, span, *matrix.shape)
    return [b"CM ", header, quartiles.astype("<u2").tobytes(), np.rint(codes).astype("u1").tobytes()]
