"""Enrolment: making templates from labelled recordings."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import Workers
from asrkit.methods.templates.clips import read_clip
from asrkit.methods.templates.clustering import cluster_templates, learn_whitening
from asrkit.methods.templates.endpoints import word_bounds
from asrkit.methods.templates.feature_choice import FEW_EXAMPLES
from asrkit.methods.templates.front_end import TemplateFrontEnd, unit_rows
from asrkit.methods.templates.store import Templates
from asrkit.text.spelling import word_key

log = logging.getLogger(__name__)

Examples = dict[str, list[np.ndarray]]


def read_examples(
    utterances: Sequence[Utterance],
    front_end: TemplateFrontEnd,
    workers: Workers,
    report: Callable[[AsrkitError], None],
) -> Examples:
    """The endpointed features of each transcript's recordings, by its first spelling. Failures go to `report`."""
    labels = {utterance: " ".join((utterance.text or "").split()) for utterance in utterances}
    if unlabelled := [utterance.id for utterance, label in labels.items() if not label]:
        log.warning("left out, for want of a transcript: %s", short_list(unlabelled))
    labelled = [utterance for utterance, label in labels.items() if label]
    spellings: dict[str, str] = {}
    examples: Examples = {}
    for utterance, frames in zip(
        labelled, workers.map(partial(_read_example, front_end), labelled, "reading"), strict=True
    ):
        label = labels[utterance]
        word_examples = examples.setdefault(spellings.setdefault(word_key(label), label), [])
        if isinstance(frames, AsrkitError):
            report(frames)
        elif frames is None:
            log.warning("%s: left out, as it holds no speech", utterance.name)
        else:
            word_examples.append(frames)
    if without_examples := [label for label, word_examples in examples.items() if not word_examples]:
        report(AsrkitError(f"no usable example of: {short_list(without_examples)}"))
    return {label: word_examples for label, word_examples in sorted(examples.items()) if word_examples}


def template_of(utterance: Utterance, front_end: TemplateFrontEnd) -> Templates:
    """One recording as a template, labelled with its id."""
    frames = _read_example(front_end, utterance)
    if not isinstance(frames, np.ndarray):
        raise frames or FileError(utterance.name, "it holds no speech")
    front_end = replace(front_end, whitening=learn_whitening([[frames]]))
    return Templates(front_end, "cosine", (utterance.id,), (front_end.whitened(frames),))


def make_templates(
    examples: Examples,
    front_end: TemplateFrontEnd,
    distance: str,
    workers: Workers,
    per_word: int | None = None,
    method: str = "average",
) -> Templates:
    """`examples` are features of `front_end`, which has no whitening yet."""
    if front_end.style in ("steady", "hidden"):
        front_end = replace(front_end, whitening=learn_whitening(list(examples.values())))
    by_word = workers.map(
        partial(_word_templates, front_end, per_word, method, distance), examples.values(), "averaging"
    )
    pairs = [
        (label, frames) for label, templates in zip(examples, by_word, strict=True) for frames in templates
    ]
    return Templates(
        front_end, distance, tuple(label for label, _ in pairs), tuple(frames for _, frames in pairs)
    )


def _read_example(front_end: TemplateFrontEnd, utterance: Utterance) -> np.ndarray | AsrkitError | None:
    try:
        samples = read_clip(utterance, front_end.settings.rate)
    except AsrkitError as error:
        return error
    bounds = word_bounds(samples, front_end.settings.rate)
    return front_end.frames(samples, *bounds) if bounds else None


def _word_templates(
    front_end: TemplateFrontEnd, count: int | None, method: str, distance: str, examples: list[np.ndarray]
) -> list[np.ndarray]:
    count = count or (len(examples) if len(examples) <= FEW_EXAMPLES else 1)
    templates = cluster_templates(
        [front_end.whitened(frames) for frames in examples], count, method, distance
    )
    # Averaging lowers the norm of frames where examples disagree, which would favour vague templates under the
    # Euclidean distance.
    return templates if front_end.style == "plain" else [unit_rows(frames) for frames in templates]
