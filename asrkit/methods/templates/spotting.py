"""Finding templates in recordings of any length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.methods.templates.dtw import subsequence_matches
from asrkit.methods.templates.endpoints import LONGEST_GAP_SECONDS, find_bursts
from asrkit.methods.templates.store import Templates
from asrkit.signal.vad import split_at_pauses

# Two finds are of the same sound if they share more than this much of the shorter.
_MAX_OVERLAP = 0.3
DEFAULT_COUNT = 10  # of detections, where no threshold limits them


class Detection(NamedTuple):
    distance: float
    start: float  # seconds from the start of the utterance
    end: float
    label: str


def find_templates(
    templates: Templates, utterance: Utterance, threshold: float | None, max_count: int | None
) -> list[Detection]:
    """The `max_count` best finds with a distance up to `threshold`, best first. Memory holds little but these."""
    if threshold is None:
        threshold, max_count = np.inf, max_count or DEFAULT_COUNT
    settled: list[Detection] = []
    recent: list[Detection] = []
    for start, candidates in _candidates(templates, utterance):
        settled = sorted([*settled, *(find for find in recent if find.end <= start)])[:max_count]
        unsettled = [find for find in recent if find.end > start]
        recent = _distinct(unsettled + [find for find in candidates if find.distance <= threshold])
    return sorted(settled + recent)[:max_count]


def _candidates(templates: Templates, utterance: Utterance) -> Iterator[tuple[float, list[Detection]]]:
    """Each piece's start and matches. Pieces overlap by the longest possible match, so that none is cut."""
    view, rate = templates.front_end, templates.front_end.settings.rate
    longest = max(map(len, templates.frames)) * view.frame_seconds
    before = np.empty(0, np.float32)
    for offset, piece in split_at_pauses(utterance.blocks(rate), rate):
        samples, start = np.concatenate([before, piece]), (offset - len(before)) / rate
        finds = []
        # A long template may be a phrase with a pause in it.
        for first, end, _ in find_bursts(samples, rate, max(LONGEST_GAP_SECONDS, longest / 2)):
            frames, origin, step = view.frames(samples, first, end), start + first / rate, view.frame_seconds
            for label, template in zip(templates.labels, templates.frames, strict=True):
                finds += [
                    Detection(distance, origin + step * begins, origin + step * ends, label)
                    for begins, ends, distance in subsequence_matches(template, frames, templates.distance)
                ]
        yield start, finds
        before = samples[-round(2 * longest * rate) :]


def _distinct(finds: list[Detection]) -> list[Detection]:
    """Without those that overlap a better one."""
    ranked, kept = sorted(finds), []
    starts, ends = np.array([(find.start, find.end) for find in ranked]).reshape(-1, 2).T
    free = np.ones(len(ranked), bool)
    for index, find in enumerate(ranked):
        if free[index]:
            kept.append(find)
            shared = np.minimum(ends, find.end) - np.maximum(starts, find.start)
            free &= shared <= _MAX_OVERLAP * np.minimum(ends - starts, find.end - find.start)
    return kept
