"""Outputs that appear whole or not at all."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from asrkit.errors import FileError


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path` for a file or folder, and rename it to `path` on success.

    A folder replaces only an empty folder. Devices and pipes, such as /dev/null, are written directly.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        os.replace(draft, target)
    except OSError as error:
        if isinstance(error, BrokenPipeError):
            raise
        raise FileError(path, f"cannot be written: {error.strerror or error}") from error
    finally:
        if os.path.isdir(draft):
            shutil.rmtree(draft, ignore_errors=True)
        elif os.path.exists(draft):
            draft.unlink()


@contextmanager
def text_output(path: Path | None) -> Iterator[TextIO]:
    """A UTF-8 stream to `path`, or to standard output where that is None or `-`."""
    if path is None or str(path) == "-":
        yield sys.stdout
        return
    if path.is_dir():
        raise FileError(path, "is a folder; name a file to write")
    with staged(path) as draft, draft.open("w", encoding="utf-8", newline="\n") as stream:
        yield stream


def write_text(path: Path, text: str) -> None:
    with text_output(path) as stream:
        stream.write(text)
