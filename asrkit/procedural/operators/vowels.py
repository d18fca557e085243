"""Training and testing the models of vowel place on the phones of an alignment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError
from asrkit.execution.workers import Workers
from asrkit.features.extract import static_features
from asrkit.features.settings import FeatureSettings
from asrkit.formats.ctm import read_ctm
from asrkit.procedural.operators.line_chain import LineChain, line_string
from asrkit.procedural.operators.places import VowelPlaceModel
from asrkit.result import Word

ENGLISH = {"front": ("IY", "IH", "EY", "EH", "AE"), "central": ("AH", "AA"), "back": ("AO", "OW", "UH", "UW")}
_INTERVALS = (0.35, 0.5, 0.65)  # three from each vowel, as in the thesis; these are their middles


@dataclass(frozen=True)
class Vowel:
    phone: str
    speaker: str | None
    seconds: float
    strings: list[np.ndarray]


def read_vowels(
    utterances: Sequence[Utterance],
    ctm: Path,
    phones: Mapping[str, str],
    settings: FeatureSettings,
    workers: Workers,
    report: Callable[[AsrkitError], None],
) -> list[Vowel]:
    """The lines of each of those phones that lasts a whole interval. Stress digits are ignored."""
    aligned: dict[str, list[Word]] = {}
    for (recording, _), words in read_ctm(ctm).items():
        aligned.setdefault(recording, []).extend(words)
    vowels: list[Vowel] = []
    for outcome in workers.map(partial(_vowels_of, aligned, phones, settings), utterances, "reading"):
        if isinstance(outcome, AsrkitError):
            report(outcome)
        else:
            vowels += outcome
    if not vowels:
        cause = f"has none of the phones {' '.join(phones)} in these recordings; make it with `asrkit align --phones`"
        raise FileError(ctm, cause)
    return vowels


def train_places(
    vowels: Sequence[Vowel],
    phones: Mapping[str, str],
    settings: FeatureSettings,
    workers: Workers,
    bands: int,
    iterations: int,
    pooled: bool,
) -> VowelPlaceModel:
    """A chain for each vowel; or if `pooled`, as in the thesis, one for each place."""
    groups: dict[tuple[str, str], list[np.ndarray]] = {}
    for vowel in vowels:
        for string in filter(len, vowel.strings):
            groups.setdefault((phones[vowel.phone], "" if pooled else vowel.phone), []).append(string)
    if missing := sorted(set(phones.values()) - {place for place, _ in groups}):
        raise AsrkitError(f"the alignment has no vowel of the place `{missing[0]}`")
    groups = dict(sorted(groups.items(), key=lambda group: list(phones.values()).index(group[0][0])))
    chains = list(workers.map(partial(_trained, bands, iterations), groups.values(), "training"))
    counts = np.array([len(strings) for strings in groups.values()])
    return VowelPlaceModel(settings, phones, chains, [place for place, _ in groups], counts / counts.sum())


def evaluate_places(places: VowelPlaceModel, vowels: Sequence[Vowel], threshold: float) -> dict[str, Any]:
    """Accuracies in percent, of the chains alone and with the rule. `confusions` is by true, then predicted place."""
    names, reference = places.names, np.array([places.vowels[vowel.phone] for vowel in vowels])
    scores = [places.scores(vowel.strings).mean(axis=0) for vowel in vowels]
    phones = np.array([vowel.phone for vowel in vowels])
    report: dict[str, Any] = {
        "vowels": len(vowels),
        "speakers": len({vowel.speaker for vowel in vowels} - {None}),
    }
    for method, limit in ("chains", 0.0), ("with_rule", threshold):
        predicted = np.array(
            [
                places.decide(vowel_scores, vowel.strings, limit)
                for vowel_scores, vowel in zip(scores, vowels, strict=True)
            ]
        )
        correct = predicted == reference
        report[method] = {
            "accuracy": _percent(correct),
            "places": {name: _percent(correct[reference == name]) for name in names if name in reference},
            "phones": {name: _percent(correct[phones == name]) for name in places.vowels if name in phones},
            "confusions": {
                a: {b: int(((reference == a) & (predicted == b)).sum()) for b in names} for a in names
            },
        }
    return report


def _percent(correct: np.ndarray) -> float:
    return round(100 * float(correct.mean()), 2)


def _trained(bands: int, iterations: int, strings: Sequence[np.ndarray]) -> LineChain:
    chain = LineChain.untrained(strings, bands)
    for _ in range(iterations):
        chain = chain.reestimated(strings)
    return chain


def _vowels_of(
    aligned: Mapping[str, Sequence[Word]],
    phones: Mapping[str, str],
    settings: FeatureSettings,
    utterance: Utterance,
) -> list[Vowel] | AsrkitError:
    try:
        samples = utterance.read(settings.rate)
    except AsrkitError as error:
        return error
    vowels, length = [], settings.frame_samples
    for phone in aligned.get(utterance.recording, ()):
        name = phone.word if phone.word in phones else phone.word.rstrip("012")
        first, end = (round((time - utterance.start) * settings.rate) for time in (phone.start, phone.end))
        if name in phones and 0 <= first <= end - length <= len(samples) - length:
            middles = first + (end - first) * np.array(_INTERVALS)
            starts = np.clip(middles - length / 2, first, end - length).astype(int)
            rows = (static_features(samples[start : start + length], settings)[0] for start in starts)
            vowels.append(
                Vowel(
                    name,
                    utterance.speaker,
                    round(phone.end - phone.start, 3),
                    [line_string(row) for row in rows],
                )
            )
    return vowels
