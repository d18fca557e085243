"""Whether word confidences tell right words from wrong ones, and whether they hold as probabilities."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from statistics import fmean

from asrkit.formats.jsonl import JsonlRecord
from asrkit.scoring.comparison import ScoredUtterance

Judged = tuple[float, bool]  # a hypothesis word's confidence, and whether the word is right

_BINS = 10


def label_confidences(
    utterances: Iterable[ScoredUtterance], records: Mapping[str, JsonlRecord]
) -> list[Judged]:
    judged = []
    for utterance in utterances:
        if utterance.id in records:
            wrong = {position for kind, _, position in utterance.edits if kind != "delete"}
            confidences = records[utterance.id].confidences or ()
            judged += [(confidence, position not in wrong) for position, confidence in enumerate(confidences)]
    return judged


def roc_area(judged: Sequence[Judged]) -> float | None:
    """The chance that a right word outranks a wrong one, ties counting half; None without both kinds."""
    wins, right_words, wrong_words = 0.0, 0, 0
    for _, tied in groupby(sorted(judged), key=lambda word: word[0]):
        outcomes = [right for _, right in tied]
        right, wrong = outcomes.count(True), outcomes.count(False)
        wins += right * (wrong_words + wrong / 2)
        right_words, wrong_words = right_words + right, wrong_words + wrong
    return wins / (right_words * wrong_words) if right_words and wrong_words else None


def calibration(judged: Iterable[Judged]) -> list[dict[str, float]]:
    """For each tenth of the range with words: their number, mean confidence and the share that is right."""
    bins: dict[int, list[Judged]] = {}
    for word in judged:
        bins.setdefault(min(int(word[0] * _BINS), _BINS - 1), []).append(word)
    return [
        {
            "from": index / _BINS,
            "to": (index + 1) / _BINS,
            "words": len(words),
            "confidence": fmean(confidence for confidence, _ in words),
            "right": fmean(right for _, right in words),
        }
        for index, words in sorted(bins.items())
    ]
