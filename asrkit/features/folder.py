"""What a folder of features records beside them, so that the next stage can use them: settings and transcripts.

Both files are hidden, so that `DIR/*` is only features.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from asrkit.errors import FileError
from asrkit.features.settings import FeatureSettings
from asrkit.features.store import ARCHIVE, feature_files
from asrkit.formats.kaldi_table import format_table, read_table
from asrkit.io.atomic import write_text
from asrkit.io.settings import format_settings, read_versioned

log = logging.getLogger(__name__)

_DESCRIPTION_FILE, _TRANSCRIPTS_FILE, _FORMAT = ".features.yaml", ".text", 1
UNDESCRIBED = "does not record how its features were computed"


@dataclass(frozen=True)
class FolderDescription:
    features: FeatureSettings
    per_speaker: bool = False  # whether the normalisation was over speakers
    format: int = _FORMAT


def read_description(path: Path) -> FolderDescription | None:
    """That of a folder, or of the folder that a file is in. None for features of another origin."""
    file = _folder_of(path) / _DESCRIPTION_FILE
    return read_versioned(file, FolderDescription, _FORMAT) if file.is_file() else None


def read_transcripts(path: Path) -> dict[str, str]:
    """The transcripts by id, as the data directory had them when the features were computed."""
    file = _folder_of(path) / _TRANSCRIPTS_FILE
    return read_table(file) if file.is_file() else {}


def remove_description(folder: Path) -> None:
    for name in (_DESCRIPTION_FILE, _TRANSCRIPTS_FILE):
        (folder / name).unlink(missing_ok=True)


@contextmanager
def described_folder(
    folder: Path, description: FolderDescription, file_format: str
) -> Iterator[dict[str, str | None]]:
    """Yield a table for the id and the transcript of each entry that the caller writes, then record them.

    A folder that also holds features of other or unknown settings gets no description, which would be untrue.
    """
    is_same = False
    with suppress(FileError):
        is_same = read_description(folder) == description
    if not is_same:
        remove_description(folder)
    written: dict[str, str | None] = {}
    yield written
    if not written:
        return
    if not is_same:
        is_archive = file_format == "ark"
        names = (
            (ARCHIVE, ARCHIVE.with_suffix(".scp"))
            if is_archive
            else (f"{id}.{file_format}" for id in written)
        )
        fresh = {folder / name for name in names}
        if other := next((file for file in feature_files(folder) if file not in fresh), None):
            log.warning("%s is from another run, so %s %s", other, folder, UNDESCRIBED)
            return
    transcripts = {id: text for id, text in (read_transcripts(folder) | written).items() if text}
    if transcripts:
        write_text(folder / _TRANSCRIPTS_FILE, format_table(transcripts))
    else:
        (folder / _TRANSCRIPTS_FILE).unlink(missing_ok=True)
    write_text(folder / _DESCRIPTION_FILE, format_settings(description))


def _folder_of(path: Path) -> Path:
    return path if path.is_dir() else path.parent
