"""Decision rules for single vectors (Levinson, 2005, section 2.5.2)."""

from dataclasses import dataclass

import numpy as np

from asrkit.features.distances import are_autocorrelations, pairwise
from asrkit.io.settings import require

METHODS = ("nearest", "average", "gaussian")
COVARIANCES = ("full", "diagonal", "shared")
FOLDS = 10
_BLOCK_PAIRS = 1 << 22


@dataclass(frozen=True)
class VectorClassifier:
    """`nearest` lets the nearest examples vote, and gives a tie to the class of the nearest among them.

    `average` takes the class whose own nearest examples are closest on average. `gaussian` takes the most
    probable class, with the classes' shares of the examples as priors.
    """

    method: str = "nearest"
    neighbours: int = 1
    distance: str = "euclidean"
    standardize: bool = False
    covariance: str = "full"

    def classify(self, examples: np.ndarray, labels: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """A label for each of the (rows, D) vectors, from (count, D) examples and their (count,) labels."""
        names, classes = np.unique(labels, return_inverse=True)
        if self.distance == "itakura":
            are_lags = not self.standardize and are_autocorrelations(np.vstack([examples, vectors]))
            require(
                are_lags, "the Itakura distortion needs rows of the kind `autocorrelation`, not standardised"
            )
        if self.standardize or self.method == "gaussian":
            centre, spread = (
                examples.mean(axis=0),
                np.where(np.ptp(examples, axis=0), examples.std(axis=0), np.inf),
            )
            examples, vectors = (examples - centre) / spread, (vectors - centre) / spread
        if self.method == "gaussian":
            return names[gaussian_scores(examples, classes, vectors, self.covariance).argmax(axis=1)]
        rule = self._voted if self.method == "nearest" else self._closest_on_average
        size = max(1, _BLOCK_PAIRS // len(examples))
        blocks = np.split(vectors, range(size, len(vectors), size))
        return names[
            np.concatenate([rule(pairwise(self.distance, own, examples), classes) for own in blocks])
        ]

    def cross_validate(self, examples: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """A label for each example from those of the other folds. Each class is dealt out to the folds in turn."""
        require(len(examples) > 1, "cross-validation needs at least two vectors")
        folds = np.argsort(np.argsort(labels, kind="stable")) % FOLDS
        found = labels.copy()
        for fold in np.unique(folds):
            held = folds == fold
            found[held] = self.classify(examples[~held], labels[~held], examples[held])
        return found

    def _voted(self, distances: np.ndarray, classes: np.ndarray) -> np.ndarray:
        voters = classes[np.argsort(distances, axis=1, kind="stable")[:, : self.neighbours]]
        return np.array([own[np.bincount(own)[own].argmax()] for own in voters])

    def _closest_on_average(self, distances: np.ndarray, classes: np.ndarray) -> np.ndarray:
        ranked = (np.sort(distances[:, classes == own], axis=1) for own in range(classes.max() + 1))
        return np.argmin([own[:, : self.neighbours].mean(axis=1) for own in ranked], axis=0)


def gaussian_scores(
    examples: np.ndarray, classes: np.ndarray, vectors: np.ndarray, covariance: str
) -> np.ndarray:
    """(rows, classes) natural logs of prior times density, for columns of about unit variance.

    Each covariance counts one more example, with the variances pooled over all classes, so that a class of few
    examples has a density too.
    """
    groups = [examples[classes == own] for own in range(classes.max() + 1)]
    deviations = [group - group.mean(axis=0) for group in groups]
    pooled = np.vstack(deviations)
    prior = np.diag(pooled.var(axis=0) + 1e-9)
    scores = []
    for group, own in zip(groups, deviations, strict=True):
        spread = pooled if covariance == "shared" else own
        matrix = (spread.T @ spread + prior) / (len(spread) + 1)
        root = np.linalg.cholesky(np.diag(matrix.diagonal()) if covariance == "diagonal" else matrix)
        whitened = np.linalg.solve(root, (vectors - group.mean(axis=0)).T)
        density = -(whitened**2).sum(axis=0) / 2 - np.log(np.sqrt(2 * np.pi) * root.diagonal()).sum()
        scores.append(np.log(len(group) / len(examples)) + density)
    return np.column_stack(scores)
