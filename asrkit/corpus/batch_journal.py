"""The outcomes that a batch has finished, stored so that a rerun does only the rest."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic

from asrkit.corpus.utterance import Utterance, audio_fingerprint
from asrkit.errors import FileError
from asrkit.execution.fingerprints import code_digest, file_stamp
from asrkit.execution.workers import Outcome
from asrkit.io.atomic import atomic_path, is_stream, resume_path, write_error
from asrkit.io.cache import cache_folder, digest
from asrkit.io.journal import Journal

_RETENTION_SECONDS = 30 * 86400


class BatchJournal:
    """The journal of the batch that writes `output` under `settings` (by their `repr`) and from `files`.

    It stays on disk unless the batch reaches `finish`. There is none for standard output, nor where one of
    the files is a pipe.
    """

    def __init__(self, output: Path | None, settings: object, files: Iterable[Path] = ()) -> None:
        self.journal: Journal | None = None
        stamps = [None if str(path) == "-" else file_stamp(path) for path in files]
        if output is None or str(output) == "-" or is_stream(output) or None in stamps:
            return
        self.output = output
        self._cache_path = cache_folder() / "batches" / digest([os.fsencode(output.resolve())])
        default_path = resume_path(output, ".finished")
        path = next(filter(os.path.isfile, [default_path, self._cache_path]), default_path)
        self.journal = Journal(path, digest([code_digest(), ascii((settings, stamps))]))

    def __enter__(self) -> "BatchJournal":
        return self

    def __exit__(self, *_: object) -> None:
        if self.journal:
            self.journal.close()

    def finish(self, remember: bool) -> None:
        """Remove the journal. With `remember`, the cache keeps a copy for a month."""
        if not self.journal or not self.journal.close():
            return
        path = self.journal.path
        if remember:
            with suppress(OSError, FileError):
                self._copy_to_cache(path)
        if not (remember and path == self._cache_path):
            path.unlink(missing_ok=True)

    def _copy_to_cache(self, path: Path) -> None:
        if path != self._cache_path:
            with atomic_path(self._cache_path) as draft:
                shutil.copyfile(path, draft)
        self._cache_path.touch()
        for other in self._cache_path.parent.iterdir():
            if other.stat().st_mtime < time.time() - _RETENTION_SECONDS:
                other.unlink()


@dataclass(frozen=True)
class OutcomeStore(Generic[Outcome]):
    """Stores one type of outcome in a batch's journal. `encode` returns None for a failure, which a rerun retries.

    `context` returns whatever else an outcome's validity depends on, such as the stamp of its output file.
    """

    batch_journal: BatchJournal
    encode: Callable[[Outcome], bytes | None]
    decode: Callable[[bytes], Outcome]
    context: Callable[[Utterance], object] = lambda _: None

    def fingerprint(self, chunk: Sequence[Utterance]) -> bytes | None:
        """A digest of the utterances and their audio as they are now; None if that cannot be known."""
        if not self.batch_journal.journal:
            return None
        sources = [audio_fingerprint(utterance) for utterance in chunk]
        return None if None in sources else _short_digest((chunk, sources))

    def has(self, chunk: Sequence[Utterance], fingerprint: bytes | None) -> bool:
        journal = self.batch_journal.journal
        if not (fingerprint and journal and journal.records):
            return False
        return all(self._key(fingerprint, utterance) in journal for utterance in chunk)

    def load(self, chunk: Sequence[Utterance], fingerprint: bytes | None) -> list[Outcome]:
        journal = self.batch_journal.journal
        assert fingerprint and journal
        keys = [self._key(fingerprint, utterance) for utterance in chunk]
        if not all(key in journal for key in keys):
            raise FileError(self.batch_journal.output, "its files were changed while this ran; run it again")
        return [self.decode(journal[key]) for key in keys]

    def save(
        self, chunk: Sequence[Utterance], fingerprint: bytes | None, outcomes: Sequence[Outcome]
    ) -> None:
        if not (fingerprint and self.batch_journal.journal):
            return
        records = {
            self._key(fingerprint, utterance): record
            for utterance, record in zip(chunk, map(self.encode, outcomes), strict=True)
            if record is not None
        }
        try:
            self.batch_journal.journal.add(records)
        except OSError as error:
            raise write_error(self.batch_journal.output, error) from error

    def _key(self, fingerprint: bytes, utterance: Utterance) -> bytes:
        return _short_digest((fingerprint, utterance.id, self.context(utterance)))


def _short_digest(value: object) -> bytes:
    return hashlib.blake2b(ascii(value).encode(), digest_size=16).digest()
