"""Linear discriminant analysis, and the rotation that suits diagonal Gaussians: MLLT (Gales 1999)."""

from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.fmllr import fit_rows, weighted_scatter
from asrkit.acoustic.gaussians import Gaussians
from asrkit.acoustic.occupancy import Occupancy


@dataclass(frozen=True)
class LdaStatistics:
    sums: np.ndarray  # (classes, 1 + dimensions): of 1 and x
    scatter: np.ndarray  # (dimensions, dimensions): the sum of outer products

    @classmethod
    def of(cls, features: np.ndarray, classes: Occupancy, num_classes: int) -> "LdaStatistics":
        selected = features[classes.frame].astype(np.float64)
        extended = np.column_stack([np.ones(len(features), np.float32), features])
        return cls(
            classes.sum_by_class(extended, num_classes), selected.T @ (selected * classes.weight[:, None])
        )

    def __add__(self, other: "LdaStatistics") -> "LdaStatistics":
        return LdaStatistics(self.sums + other.sums, self.scatter + other.scatter)

    def projection(self, dimensions: int) -> np.ndarray:
        """(outputs, inputs): the directions that separate the classes best, with unit variance inside a class."""
        counts, totals = self.sums[:, :1], self.sums[:, 1:]
        frames, mean = counts.sum(), totals.sum(axis=0) / counts.sum()
        scatter_of_means = totals.T @ (totals / np.maximum(counts, 1e-10)) / frames
        within_variances, axes = np.linalg.eigh(self.scatter / frames - scatter_of_means)
        whitening = axes / np.sqrt(np.maximum(within_variances, 1e-8 * within_variances.max() + 1e-12))
        _, directions = np.linalg.eigh(whitening.T @ (scatter_of_means - np.outer(mean, mean)) @ whitening)
        return (whitening @ directions[:, ::-1][:, :dimensions]).T


@dataclass(frozen=True)
class MlltStatistics:
    scatters: np.ndarray  # (dimensions,) * 3: for each, the scatter about the means weighted by its precision
    frames: float

    @classmethod
    def of(cls, model: Gaussians, features: np.ndarray, states: Occupancy) -> "MlltStatistics":
        posteriors, _ = model.component_posteriors(features, states)
        posteriors = posteriors.select(posteriors.weight > 0.05)
        deviations = features[posteriors.frame] - model.means[posteriors.label]
        precisions = posteriors.weight[:, None] / model.variances[posteriors.label]
        return cls(weighted_scatter(deviations, precisions), float(posteriors.weight.sum()))

    def __add__(self, other: "MlltStatistics") -> "MlltStatistics":
        return MlltStatistics(self.scatters + other.scatters, self.frames + other.frames)

    def rotation(self) -> np.ndarray:
        identity = np.eye(len(self.scatters))
        # A few frames' worth of "no rotation" keeps the matrices of tiny sets invertible.
        prior = len(identity)
        return fit_rows(identity, self.scatters + prior * identity, 0 * identity, self.frames + prior)


def rotated(model: Gaussians, rotation: np.ndarray) -> Gaussians:
    """The model for rotated features. The rotation was fitted to the variances as they are."""
    return replace(model, means=model.means @ rotation.T)
