"""Text files as people save them. Every reader of a text format starts here."""

import codecs
import gzip
import logging
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from asrkit.errors import AsrkitError, FileError

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has accents here and there; Cyrillic, Greek or CJK code pages have whole words of high bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FileError(path, f"damaged gzip data ({error})") from error
    except OSError as error:
        raise FileError(path, error.strerror or str(error)) from error


def read_text(path: Path) -> str:
    """A file's text with `\\n` line ends, whatever its encoding."""
    return decode_text(read_bytes(path), path)


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, each with its number counted from 1."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped


def decode_text(content: bytes, path: Path, declared: str | None = None) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8, else as `declared` or a code page."""
    encoding = _unicode_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise FileError(path, f"damaged {encoding.upper()} text", line) from error
        text = _decode_code_page(content, path, line, declared)
    if "\0" in text:
        raise FileError(path, "this is binary data, not text")
    # Marks also turn up inside files that were joined with `cat`; DOS editors end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 32 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_code_page(content: bytes, path: Path, line: int, declared: str | None) -> str:
    remedy = "save it as UTF-8, or name its code page, as in ASRKIT_ENCODING=cp1251"
    if b"\0" in content:
        raise FileError(path, "this is binary data, not text")
    named = declared or os.environ.get("ASRKIT_ENCODING")
    if not named and _UTF8_SEQUENCE.search(content):
        raise FileError(path, f"this line is not UTF-8, though other text in the file is; {remedy}", line)
    if not named and _NOT_WESTERN.search(content):
        raise FileError(path, f"not UTF-8, and its code page cannot be told; {remedy}", line)
    try:
        text = content.decode(named or "cp1252")
    except LookupError as error:
        raise AsrkitError(f"{path}: there is no encoding called {named}") from error
    except UnicodeError as error:
        raise FileError(path, f"neither UTF-8 nor {named or 'Windows-1252'}; {remedy}", line) from error
    if not named:
        log.warning("%s:%d: not UTF-8, so read as Windows-1252; if that is wrong, %s", path, line, remedy)
    return text
