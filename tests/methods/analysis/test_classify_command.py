import json

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from asrkit.methods.analysis.classifiers import COVARIANCES, gaussian_scores

RANDOM = np.random.default_rng(0)
CLASSES = RANDOM.choice(3, 90, p=[0.5, 0.3, 0.2])
POINTS = (RANDOM.standard_normal((90, 2)) + np.array([[0, 0], [2, 0], [1, 2]])[CLASSES]).round(4)
LABELS = np.array(["aa", "iy", "uw"])[CLASSES]


def table(labels, points):
    return "".join(f"{label} {x} {y}\n" for label, (x, y) in zip(labels, points, strict=True))


@pytest.fixture
def classify(asrkit, tmp_path):
    def run(train, test=None, *flags, code=0):
        files = [tmp_path / name for name, text in (("train", train), ("test", test)) if text is not None]
        for file, text in zip(files, (train, test), strict=False):
            file.write_text(text, encoding="utf-8")
        result = asrkit("classify", *files, *flags, code=code)
        return result.stderr if code else result.stdout.splitlines()

    return run


@pytest.mark.parametrize("distance", ["euclidean", "cosine"])
def test_votes_and_averages_equal_brute_force(classify, distance):
    tables = table(LABELS[:60], POINTS[:60]), table(LABELS[60:], POINTS[60:])
    voted, averaged = [], []
    for row in cdist(POINTS[60:], POINTS[:60], distance):
        nearest = LABELS[np.argsort(row)[:4]].tolist()
        voted.append(max(nearest, key=nearest.count))
        averaged.append(
            min(set(LABELS), key=lambda name, row=row: np.sort(row[LABELS[:60] == name])[:4].mean())
        )
    assert classify(*tables, "--neighbours", 4, "--distance", distance) == voted
    assert classify(*tables, "--neighbours", 4, "--distance", distance, "--method", "average") == averaged


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_gaussian_scores_are_log_prior_and_density(covariance):
    groups = [POINTS[label == CLASSES] for label in range(3)]
    pooled = sum(len(group) * np.cov(group.T, bias=True) for group in groups) / 90
    all_scores = gaussian_scores(POINTS, CLASSES, POINTS[:9], covariance)
    for group, scores in zip(groups, all_scores.T, strict=True):
        count, estimate = (90, pooled) if covariance == "shared" else (len(group), np.cov(group.T, bias=True))
        matrix = (count * estimate + pooled * np.eye(2)) / (count + 1)
        density = stats.multivariate_normal(
            group.mean(axis=0), matrix * (np.eye(2) if covariance == "diagonal" else 1)
        )
        np.testing.assert_allclose(scores, density.logpdf(POINTS[:9]) + np.log(len(group) / 90), atol=1e-6)


def test_gaussians_tell_classes_by_spread_and_bear_constant_columns_and_lone_examples(classify):
    train = "thin -1 5\nthin 0 5\nthin 1 5\nwide -30 5\nwide 0 5\nwide 30 5\nlone 200 5"
    assert classify(train, "0.5 5\n-45 6\n201 5", "--method", "gaussian") == ["thin", "wide", "lone"]


def test_standardising_evens_out_the_columns(classify):
    train, test = "a 0 0\nb 1 1000", "0 600"
    assert (classify(train, test), classify(train, test, "--standardize")) == (["b"], ["a"])


def test_cross_validation_never_shows_a_vector_itself(classify):
    report = json.loads(classify("a 0\na 1\nb 10\nb 11\nc 13", None, "--json")[0])
    confusions = {"a": {"a": 2}, "b": {"b": 2}, "c": {"b": 1}}
    assert report == {"labels": list("aabbb"), "accuracy": 80, "confusions": confusions}


@pytest.mark.parametrize(
    ("train", "flags"),
    [
        ("0.5,1,low one\n9,1,2 high\n", []),
        ("Vowels\nF1;F2;Name\n0,5;1;low one\n;;\n9;1;2 high\n", []),
        (',0,1,label\n0,0.5,1,"low one"\n1,9,1,2 high\n', []),
        ("id\tx\ty\tv\nu1\t0.5\t1\tlow one\nu2\t9\t1\t2 high\n", ["--label", "V"]),
    ],
)
def test_tables_as_people_write_them(classify, train, flags):
    assert classify(train, "4.7 1\n4.8 1", *flags) == ["low one", "2 high"]


def test_columns_are_matched_by_name(classify):
    assert classify("x y label\n0 9 1\n9 0 2", "y x\n9 0") == ["1"]


@pytest.mark.parametrize(
    ("train", "test", "cause"),
    [
        ("1 2 3\n4 5 6", None, "--label"),
        ("a 1\nb 2\nc nan", None, "train:3: column 2"),
        ("a 1 2\nb 2 3\nc 4", None, "train:3: this row has 2"),
        ("a;1,200\nb;2,300", None, "ambiguous"),
        ("a 1\nb 2", "a 1 2", "test: its vectors have 2"),
        ("a;2.290;1\nb;1;0,5", None, "train:2: `0,5` is ambiguous"),
        ("a 1", None, "at least two"),
    ],
)
def test_wrong_tables_are_named(classify, train, test, cause):
    assert cause in classify(train, test, code=2)
