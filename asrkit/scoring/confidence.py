"""Evaluation of word confidences: the area under the ROC curve (AUC), and calibration."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from statistics import fmean

from asrkit.formats.jsonl import JsonlRecord
from asrkit.scoring.comparison import ScoredUtterance
from asrkit.scoring.normalization.normalizer import Normalizer

LabelledConfidence = tuple[float, bool]  # a hypothesis word's confidence, and whether the word is correct

_BINS = 10


def label_confidences(
    utterances: Iterable[ScoredUtterance], records: Mapping[str, JsonlRecord], normalize: Normalizer
) -> list[LabelledConfidence]:
    """Where `normalize` splits a word, each part has the word's confidence."""
    labelled = []
    for utterance in utterances:
        if utterance.id in records:
            wrong = {position for kind, _, position in utterance.edits if kind != "delete"}
            record = records[utterance.id]
            words = zip((record.text or "").split(), record.confidences or (), strict=True)
            confidences = [confidence for word, confidence in words for _ in normalize(word).split()]
            labelled += [
                (confidence, position not in wrong) for position, confidence in enumerate(confidences)
            ]
    return labelled


def roc_area(labelled: Sequence[LabelledConfidence]) -> float | None:
    """The probability that a correct word outranks a wrong one, ties counting half; None without both kinds."""
    wins, correct_words, wrong_words = 0.0, 0, 0
    for _, tied in groupby(sorted(labelled), key=lambda word: word[0]):
        outcomes = [correct for _, correct in tied]
        correct, wrong = outcomes.count(True), outcomes.count(False)
        wins += correct * (wrong_words + wrong / 2)
        correct_words, wrong_words = correct_words + correct, wrong_words + wrong
    return wins / (correct_words * wrong_words) if correct_words and wrong_words else None


def calibration(labelled: Iterable[LabelledConfidence]) -> list[dict[str, float]]:
    """For each non-empty confidence bin: the number of words, their mean confidence and the fraction correct."""
    bins: dict[int, list[LabelledConfidence]] = {}
    for word in labelled:
        bins.setdefault(min(int(word[0] * _BINS), _BINS - 1), []).append(word)
    return [
        {
            "from": index / _BINS,
            "to": (index + 1) / _BINS,
            "words": len(words),
            "confidence": fmean(confidence for confidence, _ in words),
            "right": fmean(correct for _, correct in words),
        }
        for index, words in sorted(bins.items())
    ]
