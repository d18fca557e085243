"""Choosing utterances, and joining data directories.

Every choice is repeatable, and keeps the order that the utterances came in.
"""

import hashlib
import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from asrkit.corpus.data_dir import read_data_dir, recording_location
from asrkit.corpus.ids import with_speaker_order
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, short_list
from asrkit.text.spelling import word_key

Split = tuple[list[Utterance], list[Utterance]]

# With fewer, a model loses too much with one speaker, and one speaker says too little about the rest.
_FEWEST_SPEAKERS = 5
log = logging.getLogger(__name__)


def hold_out(utterances: Sequence[Utterance], share: float) -> Split:
    """(kept, held), with about `share` of the utterances held.

    Whole speakers are held, unless they are few or unknown, or too large to come near the share; then it is
    utterances. For a share between 0 and 1 and two or more utterances, neither side is empty.
    """
    if len({u.speaker for u in utterances} - {None}) >= _FEWEST_SPEAKERS:
        kept, held = hold_out_speakers(utterances, share)
        if share / 3 <= len(held) / len(utterances) <= min(3 * share, (1 + share) / 2):
            return kept, held
    return _hold_groups(utterances, [u.id for u in utterances], share)


def hold_out_speakers(utterances: Sequence[Utterance], share: float) -> Split:
    """(kept, held) with no speaker on both sides. An utterance of an unknown speaker stands for itself."""
    return _hold_groups(utterances, [u.speaker or u.id for u in utterances], share)


def hold_out_named(utterances: Sequence[Utterance], speakers: Collection[str]) -> Split:
    present = {u.speaker for u in utterances if u.speaker}
    if unknown := sorted(set(speakers) - present):
        there = f"there are: {short_list(sorted(present))}" if present else "utt2spk names none"
        raise AsrkitError(f"there is no speaker {short_list(unknown)}; {there}")
    return _divide(utterances, [u.speaker in speakers for u in utterances])


def hold_out_every(utterances: Sequence[Utterance], step: int) -> Split:
    """Hold utterances number `step`, 2 `step` and so on, counted from 1."""
    return _divide(utterances, [number % step == 0 for number in range(1, len(utterances) + 1)])


def limit_per_transcript(utterances: Sequence[Utterance], most: int) -> list[Utterance]:
    """At most `most` utterances of each word or phrase, taken from the speakers in turn."""
    turns: Counter[tuple[str, str | None]] = Counter()
    examples: dict[str, list[tuple[int, bytes, int]]] = {}
    for at, utterance in enumerate(utterances):
        if utterance.text is None:
            raise AsrkitError(f"{utterance.id} has no transcript, so its word is not known")
        phrase = " ".join(word_key(utterance.text).split())
        turns[phrase, utterance.speaker] += 1
        turn = turns[phrase, utterance.speaker] if utterance.speaker else 1
        examples.setdefault(phrase, []).append((turn, _lot(utterance.speaker or utterance.id), at))
    chosen = sorted(at for ranked in examples.values() for _, _, at in sorted(ranked)[:most])
    return [utterances[at] for at in chosen]


def _hold_groups(utterances: Sequence[Utterance], groups: list[str], share: float) -> Split:
    """Go through the groups by lot, and hold each one that brings the count nearer to the share."""
    sizes = Counter(groups)
    if share <= 0 or len(sizes) < 2:
        return list(utterances), []
    order = sorted(sizes, key=_lot)
    held: set[str] = set()
    lacking = share * len(utterances)
    for group in order:
        if sizes[group] < 2 * lacking and len(held) < len(sizes) - 1:
            held.add(group)
            lacking -= sizes[group]
    held = held or {min(order, key=sizes.__getitem__)}
    return _divide(utterances, [group in held for group in groups])


def _lot(name: str) -> bytes:
    """A fixed random rank. The order of names will not do: they often begin with sex, dialect or word."""
    return hashlib.sha256(name.encode()).digest()


def _divide(utterances: Sequence[Utterance], is_held: list[bool]) -> Split:
    kept: list[Utterance] = []
    held: list[Utterance] = []
    for utterance, hold in zip(utterances, is_held, strict=True):
        (held if hold else kept).append(utterance)
    return kept, held


def combine(paths: Sequence[Path]) -> list[Utterance]:
    """All their utterances. One that is in several counts once; speakers of one name are one speaker."""
    seen: dict[str, tuple[Utterance, Path]] = {}
    for path in paths:
        for utterance in read_data_dir(path, needs_audio=False):
            first, home = seen.setdefault(utterance.id, (utterance, path))
            is_same = replace(first, source=utterance.source) == utterance
            if not is_same or recording_location(first) != recording_location(utterance):
                raise AsrkitError(f"{home} and {path} have different utterances with the id {utterance.id}")
    utterances = with_speaker_order([utterance for utterance, _ in seen.values()])
    if any(utterance.id not in seen for utterance in utterances):
        log.warning("the speaker was put in front of the ids, so that they sort by speaker")
    return utterances
