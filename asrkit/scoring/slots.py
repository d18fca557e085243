"""Slots that a grammar filled, against labelled ones."""

from collections import Counter
from pathlib import Path
from typing import Any

from asrkit.scoring.comparison import percent
from asrkit.scoring.normalization.normalizer import TextOptions
from asrkit.scoring.transcripts import missing_hypotheses, read_transcripts


def score_slots(reference: Path, hypothesis: Path, text_options: TextOptions) -> dict[str, Any]:
    """An utterance is right when every labelled slot is; one with no labelled slot, when its rule is.

    It is exact when, besides, it fills no slot that is not labelled.
    """
    labels = read_transcripts(reference, reference=True, needs="slots").records
    results = read_transcripts(hypothesis, needs="slots").records
    missing = missing_hypotheses(labels, results, hypothesis)
    normalize = text_options.normalizer(" ".join((label.slots or {}).values()) for label in labels.values())
    labelled, right, wrong = Counter[str](), Counter[str](), []
    added = []
    for id, label in labels.items():
        result = results.get(id)
        filled = (result and result.slots) or {}
        outcomes = {
            name: name in filled and normalize(filled[name]).split() == normalize(value).split()
            for name, value in (label.slots or {}).items()
        }
        labelled.update(outcomes.keys())
        right.update(name for name, outcome in outcomes.items() if outcome)
        if not (all(outcomes.values()) if outcomes else label.rule == (result and result.rule)):
            wrong.append(id)
        elif filled.keys() - outcomes.keys():
            added.append(id)
    exact = len(labels) - len(wrong) - len(added)
    return {
        "accuracy": percent(len(labels) - len(wrong), len(labels)),
        "utterances": len(labels),
        "right": len(labels) - len(wrong),
        "missing": len(missing),
        "slots": {name: {"labelled": labelled[name], "right": right[name]} for name in sorted(labelled)},
        "wrong": wrong,
        "exact_accuracy": percent(exact, len(labels)),
        "exact": exact,
        "added": added,
    }
