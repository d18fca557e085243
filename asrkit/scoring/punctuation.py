"""Precision, recall and F1 of capitals and punctuation."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from asrkit.corpus.data_dir import WRITTEN_TABLE
from asrkit.errors import FileError
from asrkit.scoring.edit_distance import fewest_edits, paired_positions
from asrkit.scoring.input_file import open_input
from asrkit.scoring.normalization.basic import normalize_basic
from asrkit.scoring.normalization.language import detected_normalizer, names_english
from asrkit.scoring.pairing.pairs import pair
from asrkit.text.annotations import without_annotations
from asrkit.text.spelling import word_key
from asrkit.text.written_words import SENTENCE_ENDS, Case, Mark, WrittenWord, written_words

KINDS = ("capitals", "sentence_ends", "commas", "questions")
_MARKS = {"sentence_ends": SENTENCE_ENDS, "commas": (Mark.COMMA,), "questions": (Mark.QUESTION,)}


def score_written_form(
    reference: Path, hypothesis: Path, lines: bool | None, language: str | None
) -> dict[str, Any]:
    """`all` has the figures of each of `KINDS`. `inner` leaves out what takes no skill: the capital of an
    utterance's first word, and the mark after its last."""
    if (reference / WRITTEN_TABLE).is_file():
        reference /= WRITTEN_TABLE
    references, hypotheses, missing = pair(open_input(reference), open_input(hypothesis), lines)
    texts = references.texts
    english = (
        names_english(language) if language else detected_normalizer(texts.values()) is not normalize_basic
    )
    tallies = {(scope, kind): Counter[str]() for scope in ("all", "inner") for kind in KINDS}
    for id, text in texts.items():
        sides = [
            written_words(without_annotations(side), english) for side in (text, hypotheses.texts.get(id, ""))
        ]
        for kind, in_reference, in_hypothesis, is_inner in _events(*sides):
            tally = {
                "reference": in_reference,
                "hypothesis": in_hypothesis,
                "right": in_reference * in_hypothesis,
            }
            for scope in ("all", "inner")[: 1 + is_inner]:
                tallies[scope, kind].update(tally)
    if not any(tally["reference"] for tally in tallies.values()):
        raise FileError(references.path, "has no capitals or punctuation to compare with")
    report: dict[str, Any] = {"utterances": len(texts), "missing": missing}
    return report | {
        scope: {kind: _figures(tallies[scope, kind]) for kind in KINDS} for scope in ("all", "inner")
    }


def _events(
    reference: Sequence[WrittenWord], hypothesis: Sequence[WrittenWord]
) -> Iterator[tuple[str, int, int, bool]]:
    """Each capital and mark of either side: its kind, whether each side has it, and whether it is an inner one.

    The words are aligned as for the word error rate. A misrecognised word can have the right capital and mark.
    A mark belongs to the gap between two aligned words, whatever is inserted or deleted there. Likewise the two
    first words are compared with each other, and so are the two last marks.
    """
    keys = [[word_key(word.spelling) for word in side] for side in (reference, hypothesis)]
    pairs = list(paired_positions(fewest_edits(*keys), len(reference)))
    first = [int(bool(side) and side[0].case != Case.LOWER) for side in (reference, hypothesis)]
    yield "capitals", first[0], first[1], False
    gap: tuple[list[Mark], list[Mark]] = [], []
    for index, positions in enumerate(pairs):
        capitals = [0, 0]
        for side, (words, position) in enumerate(zip((reference, hypothesis), positions, strict=True)):
            if position is not None:
                capitals[side] = int(position > 0 and words[position].case != Case.LOWER)
                gap[side].append(words[position].mark)
        yield "capitals", capitals[0], capitals[1], True
        is_last = index == len(pairs) - 1
        if is_last or None not in pairs[index + 1]:
            yield from _gap_events(*gap, is_last)
            gap = [], []


def _gap_events(
    reference: list[Mark], hypothesis: list[Mark], is_last: bool
) -> Iterator[tuple[str, int, int, bool]]:
    groups = [(reference[:-1], hypothesis[:-1], True), (reference[-1:], hypothesis[-1:], False)]
    for in_reference, in_hypothesis, is_inner in groups if is_last else [(reference, hypothesis, True)]:
        for kind, marks in _MARKS.items():
            counts = [sum(mark in marks for mark in side) for side in (in_reference, in_hypothesis)]
            for nth in range(max(counts)):
                yield kind, int(nth < counts[0]), int(nth < counts[1]), is_inner


def _figures(tally: Counter[str]) -> dict[str, float | None]:
    """A ratio is None where there is nothing to divide by."""
    right, reference, hypothesis = tally["right"], tally["reference"], tally["hypothesis"]
    return {
        "f1": 2 * right / (reference + hypothesis) if reference + hypothesis else None,
        "precision": right / hypothesis if hypothesis else None,
        "recall": right / reference if reference else None,
        "right": right,
        "reference": reference,
        "hypothesis": hypothesis,
    }
