"""Running a classifier on tables of vectors, and counting its errors."""

import logging
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from asrkit.errors import short_list
from asrkit.methods.analysis.classifiers import VectorClassifier
from asrkit.methods.analysis.labelled_vectors import read_vectors

log = logging.getLogger(__name__)


def evaluate_classifier(
    classifier: VectorClassifier, train: Path, test: Path | None, label_column: str | None
) -> dict[str, Any]:
    """The predicted `labels` of the rows of `test`, or without it those of `train` by cross-validation.

    `accuracy`, in percent, and `confusions` are None if those rows have no labels to compare with.
    """
    examples = read_vectors(train, label_column)
    labels = np.array(examples.labels)
    if singletons := [name for name, count in Counter(examples.labels).items() if count == 1]:
        log.warning("%s has only one example of %s", train, short_list(singletons))
    if test:
        vectors = read_vectors(test, label_column, like=examples)
        references, predictions = vectors.labels, classifier.classify(examples.values, labels, vectors.values)
    else:
        references, predictions = examples.labels, classifier.cross_validate(examples.values, labels)
    report = {"labels": predictions.tolist(), "accuracy": None, "confusions": None}
    if references:
        if unseen := sorted(set(references) - set(labels)):
            log.warning("%s has no example of %s", train, short_list(unseen))
        report |= _count_confusions(references, predictions.tolist())
    return report


def _count_confusions(references: list[str], predictions: list[str]) -> dict[str, Any]:
    pairs = Counter(zip(references, predictions, strict=True))
    confusions: dict[str, dict[str, int]] = {}
    for (reference, prediction), count in sorted(pairs.items()):
        confusions.setdefault(reference, {})[prediction] = count
    correct = sum(pairs[name, name] for name in confusions)
    accuracy = 100 * correct / len(references)
    log.info("%d of %d right, %.1f%%", correct, len(references), accuracy)
    return {"accuracy": accuracy, "confusions": confusions}
