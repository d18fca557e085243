"""Enrolment: making templates from labelled recordings."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.corpus.feature_inputs import holds_features
from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.transcript_files import TranscriptFinder
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import Workers
from asrkit.features.folder import read_transcripts
from asrkit.features.store import Report
from asrkit.methods.templates.clips import find_utterances, one_recording, read_clip, whole_frames
from asrkit.methods.templates.clustering import cluster_templates, learn_whitening
from asrkit.methods.templates.endpoints import word_bounds
from asrkit.methods.templates.feature_choice import FEW_EXAMPLES, FeatureChoice, query_front_end
from asrkit.methods.templates.front_end import TemplateFrontEnd, unit_rows
from asrkit.methods.templates.store import Templates
from asrkit.text.spelling import word_key

log = logging.getLogger(__name__)

Examples = dict[str, list[np.ndarray]]


def labelled_utterances(
    data: Path, stored: Path | None, choice: FeatureChoice, allow_commands: bool, report: Report
) -> tuple[list[Utterance], TemplateFrontEnd]:
    """The examples to enrol, and their front end. `data` has the transcripts, and `stored` any features."""
    if holds_features(data):
        stored, transcripts = stored or data, read_transcripts(data)
        remedy = "; give their data directory as DATA, and these as --features"
    else:
        utterances, remedy = find_inputs([data], allow_commands, transcripts=TranscriptFinder()), ""
        transcripts = {utterance.id: utterance.text for utterance in utterances if utterance.text}
    if not transcripts:
        raise FileError(data, f"has no transcripts to say which word each recording holds{remedy}")
    if not stored:
        return utterances, choice.front_end(utterances)
    if not holds_features(stored):
        raise FileError(stored, "holds no features; --features takes a folder that `asrkit features` wrote")
    front_end = choice.stored_front_end([stored])
    found = {
        utterance.id: replace(utterance, text=transcripts.get(utterance.id))
        for utterance in find_utterances([stored], front_end, choice.distance, allow_commands, report)
        if stored == data or utterance.id in transcripts
    }
    if stored != data and (missing := [name for name in transcripts if name not in found]):
        error = FileError(stored, f"has no features for {short_list(missing)}")
        if not found:
            raise error
        report(error)
    return list(found.values()), front_end


def query_inputs(
    example: Path, inputs: Sequence[Path], model: Path | None, allow_commands: bool, report: Report
) -> tuple[Templates, list[Utterance]]:
    """The template of one spoken example, and the utterances to search for it."""
    if not (stored := list(filter(holds_features, [*inputs, example]))):
        query, utterances = one_recording(example), find_inputs(inputs, allow_commands)
        return _template_of(query, query_front_end(model, query, utterances)), utterances
    front_end = FeatureChoice("cosine", model=model).stored_front_end(stored)
    if len(queries := find_utterances([example], front_end, "cosine", False, report)) != 1:
        raise FileError(example, "name one recording, or one file of features")
    return _template_of(queries[0], front_end), find_utterances(
        inputs, front_end, "cosine", allow_commands, report
    )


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


def _template_of(utterance: Utterance, front_end: TemplateFrontEnd) -> Templates:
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
        if front_end.style == "stored":
            return whole_frames(utterance, front_end, one_word=True)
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
    return (
        templates if front_end.style in ("plain", "stored") else [unit_rows(frames) for frames in templates]
    )
