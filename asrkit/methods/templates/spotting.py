"""Query-by-example search: finding templates in recordings of any length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.execution.progress import advance
from asrkit.methods.templates.dtw import subsequence_matches
from asrkit.methods.templates.endpoints import MAX_GAP_SECONDS, find_bursts
from asrkit.methods.templates.store import Templates
from asrkit.signal.vad import split_at_pauses

# Two detections are of the same sound if they overlap by more than this fraction of the shorter.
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
    """The `max_count` best detections with a distance up to `threshold`, best first.

    With neither limit, `DEFAULT_COUNT` are returned. Memory does not grow with the length of the recording,
    except for the detections that are kept.
    """
    if threshold is None:
        threshold, max_count = np.inf, max_count or DEFAULT_COUNT
    final: list[Detection] = []
    recent: list[Detection] = []
    for start, candidates in _candidates(templates, utterance):
        final = sorted([*final, *(detection for detection in recent if detection.end <= start)])[:max_count]
        pending = [detection for detection in recent if detection.end > start]
        recent = _suppress_overlaps(
            pending + [detection for detection in candidates if detection.distance <= threshold]
        )
    return sorted(final + recent)[:max_count]


def _candidates(templates: Templates, utterance: Utterance) -> Iterator[tuple[float, list[Detection]]]:
    """Each VAD segment's start and matches. Segments overlap by the longest possible match, so that none is cut."""
    front_end, rate = templates.front_end, templates.front_end.settings.rate
    max_seconds = max(map(len, templates.frames)) * front_end.frame_seconds
    overlap = np.empty(0, np.float32)
    for offset, segment in split_at_pauses(utterance.blocks(rate), rate):
        samples, start = np.concatenate([overlap, segment]), (offset - len(overlap)) / rate
        detections = []
        # A long template may be a phrase with a pause in it.
        for first, end, _ in find_bursts(samples, rate, max(MAX_GAP_SECONDS, max_seconds / 2)):
            frames, origin, step = (
                front_end.frames(samples, first, end),
                start + first / rate,
                front_end.frame_seconds,
            )
            for label, template in zip(templates.labels, templates.frames, strict=True):
                detections += [
                    Detection(distance, origin + step * first_frame, origin + step * end_frame, label)
                    for first_frame, end_frame, distance in subsequence_matches(
                        template, frames, templates.distance
                    )
                ]
        yield start, detections
        advance(utterance.id, len(segment) / rate)
        overlap = samples[-round(2 * max_seconds * rate) :]


def _suppress_overlaps(detections: list[Detection]) -> list[Detection]:
    """Drop the detections that overlap a better one."""
    ranked, kept = sorted(detections), []
    starts, ends = np.array([(detection.start, detection.end) for detection in ranked]).reshape(-1, 2).T
    unsuppressed = np.ones(len(ranked), bool)
    for index, detection in enumerate(ranked):
        if unsuppressed[index]:
            kept.append(detection)
            shared = np.minimum(ends, detection.end) - np.maximum(starts, detection.start)
            unsuppressed &= shared <= _MAX_OVERLAP * np.minimum(
                ends - starts, detection.end - detection.start
            )
    return kept
