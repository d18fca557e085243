"""A file of records that only grows, so that a kill or a full disk can spoil nothing but its last one.

The first line is `asrkit journal VERSION TITLE`. A record is a key of 16 bytes, the length of its content (8
bytes), the CRC-32 of both key and content (4 bytes), and the content. Numbers are little-endian.
"""

import errno
import os
import struct
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from asrkit.io.atomic import write_error

_VERSION = 1
_HEAD = struct.Struct("<16sQI")
_BINARY = getattr(os, "O_BINARY", 0)


class Journal:
    """A file of another title or version counts as empty. None is made until there is something to add.

    While another process has the file, this one has no records and keeps none.
    """

    def __init__(self, path: Path, title: str) -> None:
        self.path, self._heading = path, f"asrkit journal {_VERSION} {title}\n".encode()
        self._places: dict[bytes, int] = {}
        self._file: BinaryIO | None = None
        self._end, self._taken, self._spoilt_tail = 0, False, True
        if os.path.isfile(path):
            try:
                self._open()
            except OSError as error:
                raise write_error(path, error) from error

    @property
    def records(self) -> int:
        """How many there were when it was opened. Only those can be looked up."""
        return len(self._places)

    def __contains__(self, key: bytes) -> bool:
        return key in self._places

    def __getitem__(self, key: bytes) -> bytes:
        assert self._file
        self._file.seek(self._places[key])
        return self._read(_HEAD.unpack(self._file.read(_HEAD.size))[1])

    def add(self, records: dict[bytes, bytes]) -> None:
        """Append them, each under a key of 16 bytes. Raises `OSError`."""
        if records and not self._file and not self._taken:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._open()
        if not records or not self._file:
            return
        content = bytearray(b"" if self._end else self._heading)
        for key, record in records.items():
            content += _HEAD.pack(key, len(record), zlib.crc32(record, zlib.crc32(key))) + record
        self._file.seek(self._end)
        if self._spoilt_tail:
            self._file.truncate()
            self._spoilt_tail = False
        rest = memoryview(content)
        while rest:
            rest = rest[self._file.write(rest) :]
        self._end += len(content)

    def close(self) -> bool:
        """Returns whether the file was this process's to move or remove."""
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()
        return bool(file)

    def _open(self) -> None:
        file = os.fdopen(os.open(self.path, os.O_RDWR | os.O_CREAT | _BINARY, 0o666), "r+b", buffering=0)
        if not _lock(file):
            file.close()
            self._taken = True
            return
        self._file, size = file, os.fstat(file.fileno()).st_size
        if file.read(len(self._heading)) != self._heading:
            return
        self._end = file.tell()
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            key, length, checksum = _HEAD.unpack(head)
            if length > size - file.tell() or zlib.crc32(self._read(length), zlib.crc32(key)) != checksum:
                break
            self._places[key], self._end = self._end, file.tell()

    def _read(self, length: int) -> bytes:
        assert self._file
        content = b""
        while len(content) < length and (part := self._file.read(length - len(content))):
            content += part
        return content


def _lock(file: BinaryIO) -> bool:
    """False if another process holds the file. Where there are no locks, the checksums must do."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
