"""From an importer's utterances to data directories."""

import logging
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from asrkit.corpus.copies import copy_recording, kept_copies
from asrkit.corpus.data_dir import TABLES, write_tables
from asrkit.corpus.ids import require_unique, with_speaker_order
from asrkit.corpus.layouts import Parts, Report
from asrkit.corpus.normalize import spoken_words
from asrkit.corpus.summary import describe
from asrkit.corpus.utterance import Utterance
from asrkit.execution.workers import Workers
from asrkit.formats.folder_update import updated_folders

log = logging.getLogger(__name__)


class _Markers:
    """Tokens such as `<unk>` and `[noise]`, which would pass for spoken words without their brackets."""

    def __contains__(self, token: object) -> bool:
        return bool(re.fullmatch(r"<[\w-]+>|\[[\w-]+\]", str(token)))


def without_punctuation(parts: Parts, spell_numbers: bool) -> Parts:
    """The parts with transcripts that can be scored against a recogniser's output."""
    return {
        name: [replace(u, text=" ".join(spoken_words(u.text or "", _Markers(), spell_numbers))) for u in part]
        for name, part in parts.items()
    }


def write_parts(
    parts: Parts, data: Path, report: Report, force: bool, copiers: Workers | None, rate: int | None = None
) -> None:
    """Write each part as `data/NAME`.

    With `copiers`, its audio is copied to `data/NAME/wav`, at `rate` Hz or else at its own.
    """
    folders = [data / name for name in parts]
    written = []
    with kept_copies(data) as store, updated_folders(folders, TABLES, force) as drafts:
        for part, folder, draft in zip(parts.values(), folders, drafts, strict=True):
            require_unique(part)
            utterances = with_speaker_order(part)
            if copiers:
                utterances = _copy_audio(utterances, store, draft, folder, report, copiers, rate)
            write_tables(draft, utterances, folder)
            written.append(utterances)
    for folder, utterances in zip(folders, written, strict=True):
        log.info("%s: %s", folder, describe(utterances))


def _copy_audio(
    utterances: list[Utterance],
    store: Path,
    draft: Path,
    folder: Path,
    report: Report,
    workers: Workers,
    rate: int | None,
) -> list[Utterance]:
    require_unique(utterances)
    names = [Path("wav", f"{utterance.id}.wav") for utterance in utterances]
    tasks = [(utterance, draft / name, rate) for utterance, name in zip(utterances, names, strict=True)]
    copied, faults = [], workers.map(partial(copy_recording, store), tasks, "copying")
    for utterance, name, fault in zip(utterances, names, faults, strict=True):
        if fault:
            report(fault)
        else:
            copied.append(replace(utterance, source=folder / name))
    return copied
