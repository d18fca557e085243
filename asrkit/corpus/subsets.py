"""Choosing utterances, and joining data directories.

Every selection is deterministic, and keeps the order of the utterances.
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

# With fewer speakers, holding one out costs too much training data and gives an unrepresentative test.
_MIN_SPEAKERS = 5
log = logging.getLogger(__name__)


def hold_out(utterances: Sequence[Utterance], share: float) -> Split:
    """Split into (kept, held out), with about the fraction `share` of the utterances held out.

    Whole speakers are held out, unless they are few, unknown or too large to approximate `share`; then single
    utterances are. For a share between 0 and 1 and two or more utterances, neither side is empty.
    """
    if len({u.speaker for u in utterances} - {None}) >= _MIN_SPEAKERS:
        kept, held_out = hold_out_speakers(utterances, share)
        if share / 3 <= len(held_out) / len(utterances) <= min(3 * share, (1 + share) / 2):
            return kept, held_out
    return _hold_out_groups(utterances, [u.id for u in utterances], share)


def hold_out_speakers(utterances: Sequence[Utterance], share: float) -> Split:
    """(kept, held out) with no speaker on both sides. An utterance without a speaker counts as a speaker."""
    return _hold_out_groups(utterances, [u.speaker or u.id for u in utterances], share)


def hold_out_named(utterances: Sequence[Utterance], speakers: Collection[str]) -> Split:
    present = {u.speaker for u in utterances if u.speaker}
    if unknown := sorted(set(speakers) - present):
        hint = f"there are: {short_list(sorted(present))}" if present else "utt2spk names none"
        raise AsrkitError(f"there is no speaker {short_list(unknown)}; {hint}")
    return _partition(utterances, [u.speaker in speakers for u in utterances])


def hold_out_every(utterances: Sequence[Utterance], step: int) -> Split:
    """Hold out every `step`-th utterance, counting from 1."""
    return _partition(utterances, [number % step == 0 for number in range(1, len(utterances) + 1)])


def limit_per_transcript(utterances: Sequence[Utterance], limit: int) -> list[Utterance]:
    """At most `limit` utterances of each word or phrase, taken from the speakers in turn."""
    turns: Counter[tuple[str, str | None]] = Counter()
    examples: dict[str, list[tuple[int, bytes, int]]] = {}
    for index, utterance in enumerate(utterances):
        if utterance.text is None:
            raise AsrkitError(f"{utterance.id} has no transcript, so its word is not known")
        phrase = " ".join(word_key(utterance.text).split())
        turns[phrase, utterance.speaker] += 1
        turn = turns[phrase, utterance.speaker] if utterance.speaker else 1
        examples.setdefault(phrase, []).append((turn, _hash_rank(utterance.speaker or utterance.id), index))
    chosen = sorted(index for ranked in examples.values() for _, _, index in sorted(ranked)[:limit])
    return [utterances[index] for index in chosen]


def _hold_out_groups(utterances: Sequence[Utterance], groups: list[str], share: float) -> Split:
    """Visit the groups in pseudo-random order, and hold out each that brings the count nearer to the share."""
    sizes = Counter(groups)
    if share <= 0 or len(sizes) < 2:
        return list(utterances), []
    order = sorted(sizes, key=_hash_rank)
    held_out: set[str] = set()
    still_needed = share * len(utterances)
    for group in order:
        if sizes[group] < 2 * still_needed and len(held_out) < len(sizes) - 1:
            held_out.add(group)
            still_needed -= sizes[group]
    held_out = held_out or {min(order, key=sizes.__getitem__)}
    return _partition(utterances, [group in held_out for group in groups])


def _hash_rank(name: str) -> bytes:
    """A fixed pseudo-random rank. Sorting by name would be biased: names often begin with sex, dialect or word."""
    return hashlib.sha256(name.encode()).digest()


def _partition(utterances: Sequence[Utterance], is_held_out: list[bool]) -> Split:
    kept: list[Utterance] = []
    held_out: list[Utterance] = []
    for utterance, hold in zip(utterances, is_held_out, strict=True):
        (held_out if hold else kept).append(utterance)
    return kept, held_out


def combine(paths: Sequence[Path]) -> list[Utterance]:
    """The utterances of all directories, without duplicates. Speakers with the same name are merged."""
    seen: dict[str, tuple[Utterance, Path]] = {}
    for path in paths:
        for utterance in read_data_dir(path, needs_audio=False):
            first, first_path = seen.setdefault(utterance.id, (utterance, path))
            is_same = replace(first, source=utterance.source) == utterance
            if not is_same or recording_location(first) != recording_location(utterance):
                raise AsrkitError(
                    f"{first_path} and {path} have different utterances with the id {utterance.id}"
                )
    utterances = with_speaker_order([utterance for utterance, _ in seen.values()])
    if any(utterance.id not in seen for utterance in utterances):
        log.warning("the speaker was put in front of the ids, so that they sort by speaker")
    return utterances
