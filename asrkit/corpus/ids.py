"""Utterance ids: made from file names, unique, and in the order that Kaldi needs."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError
from asrkit.io.paths import name_as_text

# Surrogates stand for the bytes of a file name that are not UTF-8.
_NOT_IN_IDS = re.compile(r"[\s\x00-\x1f\ud800-\udfff]")


def as_id(name: str) -> str:
    return _NOT_IN_IDS.sub("_", name_as_text(name))


def file_id(relative: PurePath) -> str:
    """The id of a file with that path below its folder."""
    return as_id(relative.with_suffix("").as_posix())


def require_unique(utterances: Iterable[Utterance]) -> None:
    seen: dict[str, Utterance] = {}
    for utterance in utterances:
        # Ids that differ only in Unicode normalisation look the same, and are scored as the same.
        key = unicodedata.normalize("NFC", utterance.id)
        if key in seen:
            pair = (seen[key].source, utterance.source)
            first, second = ("standard input" if isinstance(source, bytes) else source for source in pair)
            raise AsrkitError(f"{first} and {second} would both have the id {utterance.id}")
        seen[key] = utterance


def in_speaker_order(utterances: Iterable[Utterance]) -> bool:
    """Whether sorting by id also sorts by speaker."""
    speakers = [u.speaker or u.id for u in sorted(utterances, key=lambda u: u.id)]
    return speakers == sorted(speakers)


def with_speaker_order(utterances: Sequence[Utterance]) -> list[Utterance]:
    """The utterances with their own ids if those sort by speaker, else with the speaker in front."""
    renamed = list(utterances)
    # `ann-z` sorts after `ann-marie-a`, so such names need a separator that sorts before the hyphen.
    for separator in "-+!":
        if in_speaker_order(renamed):
            break
        renamed = [_prefixed(utterance, separator) for utterance in utterances]
    return renamed


def _prefixed(utterance: Utterance, separator: str) -> Utterance:
    if utterance.speaker is None or utterance.id.startswith(utterance.speaker + separator):
        return utterance
    name = utterance.speaker + separator + utterance.id
    return replace(utterance, id=name, recording=utterance.recording if utterance.is_segment else name)
