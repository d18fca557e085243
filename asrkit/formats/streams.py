"""Text that may come from standard input, or go to a gzipped file."""

import gzip
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from asrkit.formats.atomic import staged, text_output
from asrkit.formats.text import decode_text, read_text


def read_text_or_input(path: Path) -> str:
    """As `read_text`, where `-` is standard input."""
    return decode_text(sys.stdin.buffer.read(), path) if str(path) == "-" else read_text(path)


@contextmanager
def text_or_gzip_output(path: Path) -> Iterator[TextIO]:
    """As `text_output`. The gzip header holds no name or time, so the same text gives the same bytes."""
    if path.suffix.lower() != ".gz":
        with text_output(path) as stream:
            yield stream
        return
    with (
        staged(path) as draft,
        draft.open("wb") as file,
        gzip.GzipFile("", "wb", 6, file, mtime=0) as packed,
        io.TextIOWrapper(packed, "utf-8", newline="\n") as text,
    ):
        yield text
