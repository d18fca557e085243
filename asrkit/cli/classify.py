"""`asrkit classify`"""

import json
import logging
from collections import Counter
from pathlib import Path
from typing import Any

import click
import numpy as np

from asrkit.cli import options
from asrkit.corpus.feature_inputs import check_output
from asrkit.errors import short_list
from asrkit.features.distances import DISTANCES
from asrkit.io.atomic import text_output
from asrkit.methods.analysis.classifiers import COVARIANCES, METHODS, VectorClassifier
from asrkit.methods.analysis.labelled_vectors import read_vectors

log = logging.getLogger(__name__)


@click.command()
@click.argument("train", type=options.PATH)
@click.argument("test", type=options.PATH, required=False)
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    default=METHODS[0],
    help="A vote of the nearest examples, the mean distance to each class's nearest, or a Gaussian a class.",
)
@click.option("--neighbours", type=click.IntRange(1), help="How many are the nearest.  [default: 1]")
@click.option(
    "--distance", type=click.Choice(list(DISTANCES), case_sensitive=False), help="[default: euclidean]"
)
@click.option("--standardize", is_flag=True, help="Bring each column to mean 0 and variance 1 in TRAIN.")
@click.option("--covariance", type=click.Choice(COVARIANCES, case_sensitive=False), help="[default: full]")
@click.option(
    "--label", metavar="COLUMN", help="The labels' column, by name or from 1.  [default: the one of words]"
)
@options.as_json
@options.output
def command(
    train: Path, test: Path | None, label: str | None, as_json: bool, output: Path | None, **flags: Any
) -> None:
    """Classify labelled vectors.

    TRAIN and TEST are tables with a vector on each row. A label is printed for each row of TEST, or without
    TEST for each row of TRAIN, by ten-fold cross-validation.
    """
    check_output(output, train, test)
    for name in ("neighbours", "distance") if flags["method"] == "gaussian" else ("covariance",):
        if flags[name]:
            raise click.UsageError(f"--{name} does not go with --method {flags['method']}")
    classifier = VectorClassifier(**{name: value for name, value in flags.items() if value})
    examples = read_vectors(train, label)
    labels = np.array(examples.labels)
    if lone := [name for name, count in Counter(examples.labels).items() if count == 1]:
        log.warning("%s has only one example of %s", train, short_list(lone))
    if test:
        vectors = read_vectors(test, label, like=examples)
        truth, found = vectors.labels, classifier.classify(examples.values, labels, vectors.values).tolist()
    else:
        truth, found = examples.labels, classifier.cross_validate(examples.values, labels).tolist()
    report = {"labels": found, "accuracy": None, "confusions": None}
    if truth:
        if unseen := sorted(set(truth) - set(labels)):
            log.warning("%s has no example of %s", train, short_list(unseen))
        report |= _scored(truth, found)
    with text_output(output) as stream:
        print(json.dumps(report, ensure_ascii=False) if as_json else "\n".join(found), file=stream)


def _scored(truth: list[str], found: list[str]) -> dict[str, Any]:
    pairs = Counter(zip(truth, found, strict=True))
    confusions: dict[str, dict[str, int]] = {}
    for (true, given), count in sorted(pairs.items()):
        confusions.setdefault(true, {})[given] = count
    right = sum(pairs[name, name] for name in confusions)
    log.info("%d of %d right, %.1f%%", right, len(truth), 100 * right / len(truth))
    return {"accuracy": 100 * right / len(truth), "confusions": confusions}
