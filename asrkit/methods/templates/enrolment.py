"""From labelled recordings to templates."""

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
    view: TemplateFrontEnd,
    workers: Workers,
    report: Callable[[AsrkitError], None],
) -> Examples:
    """Each transcript, as first spelled, with the trimmed frames of its recordings. Failures go to `report`."""
    labels = {utterance: " ".join((utterance.text or "").split()) for utterance in utterances}
    if unlabelled := [utterance.id for utterance, label in labels.items() if not label]:
        log.warning("left out, for want of a transcript: %s", short_list(unlabelled))
    labelled = [utterance for utterance, label in labels.items() if label]
    spellings: dict[str, str] = {}
    examples: Examples = {}
    for utterance, frames in zip(
        labelled, workers.map(partial(_example, view), labelled, "reading"), strict=True
    ):
        label = labels[utterance]
        own = examples.setdefault(spellings.setdefault(word_key(label), label), [])
        if isinstance(frames, AsrkitError):
            report(frames)
        elif frames is None:
            log.warning("%s: left out, as it holds no speech", utterance.name)
        else:
            own.append(frames)
    if lost := [label for label, own in examples.items() if not own]:
        report(AsrkitError(f"no usable example of: {short_list(lost)}"))
    return {label: own for label, own in sorted(examples.items()) if own}


def template_of(utterance: Utterance, view: TemplateFrontEnd) -> Templates:
    """One recording as a template, labelled with its id."""
    frames = _example(view, utterance)
    if not isinstance(frames, np.ndarray):
        raise frames or FileError(utterance.name, "it holds no speech")
    view = replace(view, whitening=learn_whitening([[frames]]))
    return Templates(view, "cosine", (utterance.id,), (view.whitened(frames),))


def make_templates(
    examples: Examples,
    view: TemplateFrontEnd,
    distance: str,
    workers: Workers,
    per_word: int | None = None,
    method: str = "average",
) -> Templates:
    """`examples` are in `view`, which has no whitening yet."""
    if view.style in ("steady", "hidden"):
        view = replace(view, whitening=learn_whitening(list(examples.values())))
    condensed = workers.map(
        partial(_condensed, view, per_word, method, distance), examples.values(), "averaging"
    )
    pairs = [(label, frames) for label, own in zip(examples, condensed, strict=True) for frames in own]
    return Templates(view, distance, tuple(label for label, _ in pairs), tuple(frames for _, frames in pairs))


def _example(view: TemplateFrontEnd, utterance: Utterance) -> np.ndarray | AsrkitError | None:
    try:
        samples = read_clip(utterance, view.settings.rate)
    except AsrkitError as error:
        return error
    bounds = word_bounds(samples, view.settings.rate)
    return view.frames(samples, *bounds) if bounds else None


def _condensed(
    view: TemplateFrontEnd, count: int | None, method: str, distance: str, examples: list[np.ndarray]
) -> list[np.ndarray]:
    count = count or (len(examples) if len(examples) <= FEW_EXAMPLES else 1)
    templates = cluster_templates([view.whitened(frames) for frames in examples], count, method, distance)
    # Averaging shortens frames where examples disagree, which would draw Euclidean matches to vague templates.
    return templates if view.style == "plain" else [unit_rows(frames) for frames in templates]
