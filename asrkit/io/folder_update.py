"""Updating folders that may already hold files, including files of the user's."""

import filecmp
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.io.atomic import atomic_path, temporary_path
from asrkit.io.locks import locked_folder


@contextmanager
def updated_folders(folders: Sequence[Path], owned: Sequence[str], force: bool) -> Iterator[list[Path]]:
    """Yield an empty draft for each folder, and on success move the drafts' files into the folders.

    `owned` names the files that belong together: one that a draft lacks is removed from its folder, and the
    last marks the folder as complete, so it is absent while the others change. Unless `force` is set, nothing
    is done to any folder if a file in one would change or go. Other files are left alone.
    """
    if len({folder.resolve() for folder in folders}) < len(folders):
        raise AsrkitError(f"the outputs must be different folders, not {' and '.join(map(str, folders))}")
    with ExitStack() as stack:
        drafts, updates = [], []
        for folder in folders:
            if folder.is_dir():
                stack.enter_context(locked_folder(folder))
                draft = stack.enter_context(temporary_path(folder))
                updates.append((draft, folder))
            elif folder.exists():
                raise FileError(folder, "is a file; name a folder to write")
            else:
                # A new folder needs no lock: it appears by one rename, which fails if another run was first.
                draft = stack.enter_context(atomic_path(folder))
            draft.mkdir()
            drafts.append(draft)
        yield drafts
        changes = [_changes(draft, folder, owned) for draft, folder in updates]
        for (_, folder), names in zip(updates, changes, strict=True):
            if not force and (conflicts := [name for name in names if os.path.lexists(folder / name)]):
                cause = f"already holds a different {short_list(conflicts, 5)}; name another folder, or add --force"
                raise FileError(folder, cause)
        for (draft, folder), names in zip(updates, changes, strict=True):
            if names:
                _move(draft, folder, names, owned[-1])


def _changes(draft: Path, folder: Path, owned: Sequence[str]) -> list[str]:
    """The files to add, replace or remove."""
    written = sorted(str(file.relative_to(draft)) for file in draft.rglob("*") if file.is_file())
    _, differing, absent = filecmp.cmpfiles(draft, folder, written, shallow=False)
    stale = [name for name in owned if (folder / name).exists() and not (draft / name).exists()]
    return differing + absent + stale


def _move(draft: Path, folder: Path, names: list[str], marker: str) -> None:
    (folder / marker).unlink(missing_ok=True)
    for name in [*(name for name in names if name != marker), marker]:
        if (draft / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(draft / name, folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
