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
