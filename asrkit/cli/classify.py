"""`asrkit classify`"""

import json
from pathlib import Path

import click

from asrkit.cli import options
from asrkit.corpus.feature_inputs import check_output
from asrkit.features.distances import DISTANCES
from asrkit.io.atomic import text_output
from asrkit.methods.analysis.classifiers import COVARIANCES, METHODS, VectorClassifier
from asrkit.methods.analysis.evaluation import evaluate_classifier


@click.command()
@click.argument("train", type=options.PATH)
@click.argument("test", type=options.PATH, required=False)
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    default=METHODS[0],
    help="Classify by a vote of the k nearest neighbours, by the mean distance to each class's k "
    "nearest, or by one Gaussian per class.",
)
@click.option(
    "--neighbours", type=click.IntRange(1), help="The number of nearest neighbours, k.  [default: 1]"
)
@click.option(
    "--distance",
    type=click.Choice(list(DISTANCES), case_sensitive=False),
    help="The distance between two vectors.  [default: euclidean]",
)
@click.option("--standardize", is_flag=True, help="Normalise each column to its mean and variance in TRAIN.")
@click.option(
    "--covariance",
    type=click.Choice(COVARIANCES, case_sensitive=False),
    help="The covariance matrices of the Gaussians.  [default: full]",
)
@click.option(
    "--label",
    metavar="COLUMN",
    help="The column of labels, by name or by number from 1.  [default: the one that holds text]",
)
@options.as_json
@options.output
def command(
    train: Path,
    test: Path | None,
    method: str,
    neighbours: int | None,
    distance: str | None,
    standardize: bool,
    covariance: str | None,
    label: str | None,
    as_json: bool,
    output: Path | None,
) -> None:
    """Classify labelled vectors.

    TRAIN and TEST are tables with a vector on each row. A label is printed for each row of TEST, or without
    TEST for each row of TRAIN, by ten-fold cross-validation.
    """
    check_output(output, train, test)
    for name in ("neighbours", "distance") if method == "gaussian" else ("covariance",):
        if click.get_current_context().params[name]:
            raise click.UsageError(f"--{name} does not go with --method {method}")
    default = VectorClassifier()
    classifier = VectorClassifier(
        method,
        neighbours or default.neighbours,
        distance or default.distance,
        standardize,
        covariance or default.covariance,
    )
    report = evaluate_classifier(classifier, train, test, label)
    with text_output(output) as stream:
        print(json.dumps(report, ensure_ascii=False) if as_json else "\n".join(report["labels"]), file=stream)
