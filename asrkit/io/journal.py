"""An append-only file of records, so that a kill or a full disk can corrupt only the last record.

The first line is `asrkit journal VERSION TITLE`. A record is a key of 16 bytes, the length of its content (8
bytes), the CRC-32 of both key and content (4 bytes), and the content. Numbers are little-endian.
"""

import os
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from asrkit.io.atomic import write_error
from asrkit.io.locks import try_lock

_VERSION = 1
_RECORD_HEADER = struct.Struct("<16sQI")
_BINARY = getattr(os, "O_BINARY", 0)


class Journal:
    """A file with another title or version counts as empty. No file is created until a record is added.

    While another process holds the file's lock, this journal is empty and stores nothing.
    """

    def __init__(self, path: Path, title: str) -> None:
        self.path, self._file_header = path, f"asrkit journal {_VERSION} {title}\n".encode()
        self._offsets: dict[bytes, int] = {}
        self._file: BinaryIO | None = None
        self._end, self._locked_by_other, self._needs_truncation = 0, False, True
        if os.path.isfile(path):
            try:
                self._open()
            except OSError as error:
                raise write_error(path, error) from error

    @property
    def records(self) -> int:
        """The number of records when the file was opened. Only those can be looked up."""
        return len(self._offsets)

    def __contains__(self, key: bytes) -> bool:
        return key in self._offsets

    def __getitem__(self, key: bytes) -> bytes:
        assert self._file
        self._file.seek(self._offsets[key])
        return self._read(_RECORD_HEADER.unpack(self._file.read(_RECORD_HEADER.size))[1])

    def add(self, records: dict[bytes, bytes]) -> None:
        """Append the records, each under a key of 16 bytes. Raises `OSError`."""
        if records and not self._file and not self._locked_by_other:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._open()
        if not records or not self._file:
            return
        content = bytearray(b"" if self._end else self._file_header)
        for key, record in records.items():
            content += _RECORD_HEADER.pack(key, len(record), zlib.crc32(record, zlib.crc32(key))) + record
        self._file.seek(self._end)
        if self._needs_truncation:
            self._file.truncate()
            self._needs_truncation = False
        unwritten = memoryview(content)
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        self._end += len(content)

    def close(self) -> bool:
        """Return whether this process held the file, and so may move or remove it."""
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()
        return bool(file)

    def _open(self) -> None:
        file = os.fdopen(os.open(self.path, os.O_RDWR | os.O_CREAT | _BINARY, 0o666), "r+b", buffering=0)
        if not try_lock(file.fileno()):
            file.close()
            self._locked_by_other = True
            return
        self._file, size = file, os.fstat(file.fileno()).st_size
        if file.read(len(self._file_header)) != self._file_header:
            return
        self._end = file.tell()
        while len(header := file.read(_RECORD_HEADER.size)) == _RECORD_HEADER.size:
            key, length, checksum = _RECORD_HEADER.unpack(header)
            if length > size - file.tell() or zlib.crc32(self._read(length), zlib.crc32(key)) != checksum:
                break
            self._offsets[key], self._end = self._end, file.tell()

    def _read(self, length: int) -> bytes:
        assert self._file
        content = b""
        while len(content) < length and (part := self._file.read(length - len(content))):
            content += part
        return content
