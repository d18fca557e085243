"""Query-by-example search: finding templates in recordings of any length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.execution.progress import advance
from asrkit.methods.templates.clips import whole_frames
from asrkit.methods.templates.dtw import subsequence_matches
from asrkit.methods.templates.endpoints import MAX_GAP_SECONDS, find_bursts
from asrkit.methods.templates.store import Templates
from asrkit.signal.vad import split_at_pauses

# Two detections are of the same sound if they overlap by more than this fraction of the shorter.
_MAX_OVERLAP = 0.3
_BLOCK_FRAMES = 2000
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
    if front_end.style == "stored":
        yield from _stored_candidates(templates, whole_frames(utterance, front_end))
        return
    max_seconds = max(map(len, templates.frames)) * front_end.frame_seconds
    overlap = np.empty(0, np.float32)
    for offset, segment in split_at_pauses(utterance.blocks(rate), rate):
        samples, start = np.concatenate([overlap, segment]), (offset - len(overlap)) / rate
        detections = []
        # A long template may be a phrase with a pause in it.
        for first, end, _ in find_bursts(samples, rate, max(MAX_GAP_SECONDS, max_seconds / 2)):
            detections += _matches(templates, front_end.frames(samples, first, end), start + first / rate)
        yield start, detections
        advance(utterance.id, len(segment) / rate)
        overlap = samples[-round(2 * max_seconds * rate) :]


def _stored_candidates(templates: Templates, frames: np.ndarray) -> Iterator[tuple[float, list[Detection]]]:
    """As `_candidates`, in blocks of frames."""
    overlap = 2 * max(map(len, templates.frames))
    for first in range(0, len(frames), _BLOCK_FRAMES):
        start_frame = max(0, first - overlap)
        start = start_frame * templates.front_end.frame_seconds
        yield start, _matches(templates, frames[start_frame : first + _BLOCK_FRAMES], start)


def _matches(templates: Templates, frames: np.ndarray, start: float) -> list[Detection]:
    """The matches of all templates in (frames, D) features that begin at `start` seconds."""
    step = templates.front_end.frame_seconds
    return [
        Detection(distance, start + step * first, start + step * end, label)
        for label, template in zip(templates.labels, templates.frames, strict=True)
        for first, end, distance in subsequence_matches(template, frames, templates.distance)
    ]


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
