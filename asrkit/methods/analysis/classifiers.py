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
    """`nearest` is k-nearest neighbours, with a tie going to the class of the nearest among them.

    `average` takes the class whose k nearest examples are closest on average. `gaussian` takes the most
    probable class, with the classes' relative frequencies as priors.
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
            are_valid = not self.standardize and are_autocorrelations(np.vstack([examples, vectors]))
            require(
                are_valid, "the Itakura distortion needs rows of the kind `autocorrelation`, not standardised"
            )
        if self.standardize or self.method == "gaussian":
            mean, std = (
                examples.mean(axis=0),
                np.where(np.ptp(examples, axis=0), examples.std(axis=0), np.inf),
            )
            examples, vectors = (examples - mean) / std, (vectors - mean) / std
        if self.method == "gaussian":
            return names[gaussian_scores(examples, classes, vectors, self.covariance).argmax(axis=1)]
        rule = self._majority_vote if self.method == "nearest" else self._closest_on_average
        size = max(1, _BLOCK_PAIRS // len(examples))
        blocks = np.split(vectors, range(size, len(vectors), size))
        return names[
            np.concatenate([rule(pairwise(self.distance, block, examples), classes) for block in blocks])
        ]

    def cross_validate(self, examples: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """A label for each example, predicted from the other folds. The folds are stratified by class."""
        require(len(examples) > 1, "cross-validation needs at least two vectors")
        folds = np.argsort(np.argsort(labels, kind="stable")) % FOLDS
        predicted = labels.copy()
        for fold in np.unique(folds):
            held_out = folds == fold
            predicted[held_out] = self.classify(examples[~held_out], labels[~held_out], examples[held_out])
        return predicted

    def _majority_vote(self, distances: np.ndarray, classes: np.ndarray) -> np.ndarray:
        voters = classes[np.argsort(distances, axis=1, kind="stable")[:, : self.neighbours]]
        return np.array([votes[np.bincount(votes)[votes].argmax()] for votes in voters])

    def _closest_on_average(self, distances: np.ndarray, classes: np.ndarray) -> np.ndarray:
        ranked = (np.sort(distances[:, classes == label], axis=1) for label in range(classes.max() + 1))
        return np.argmin(
            [class_distances[:, : self.neighbours].mean(axis=1) for class_distances in ranked], axis=0
        )


def gaussian_scores(
    examples: np.ndarray, classes: np.ndarray, vectors: np.ndarray, covariance: str
) -> np.ndarray:
    """(rows, classes) natural logs of prior times density, for columns of about unit variance.

    Each covariance is smoothed with one pseudo-example that has the variances pooled over all classes, so that
    it is not singular for a class of few examples.
    """
    groups = [examples[classes == label] for label in range(classes.max() + 1)]
    deviations = [group - group.mean(axis=0) for group in groups]
    pooled = np.vstack(deviations)
    prior = np.diag(pooled.var(axis=0) + 1e-9)
    scores = []
    for group, group_deviations in zip(groups, deviations, strict=True):
        centred = pooled if covariance == "shared" else group_deviations
        matrix = (centred.T @ centred + prior) / (len(centred) + 1)
        cholesky = np.linalg.cholesky(np.diag(matrix.diagonal()) if covariance == "diagonal" else matrix)
        whitened = np.linalg.solve(cholesky, (vectors - group.mean(axis=0)).T)
        log_density = -(whitened**2).sum(axis=0) / 2 - np.log(np.sqrt(2 * np.pi) * cholesky.diagonal()).sum()
        scores.append(np.log(len(group) / len(examples)) + log_density)
    return np.column_stack(scores)
