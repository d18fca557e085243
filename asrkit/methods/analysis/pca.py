"""Principal components: the orthogonal directions in which features vary most (Levinson, 2005, section 2.5.3)."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.features.extract import feature_width
from asrkit.features.settings import FeatureSettings, pack_settings, unpack_settings
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.io.settings import require

_KIND, _VERSION = "pca", 1
KEPT_SHARE = 0.95
# A component with less than this fraction of the first one's variance is rounding noise.
_MIN_VARIANCE_RATIO = 1e-12


@dataclass(frozen=True, eq=False)
class PcaProjection:
    mean: np.ndarray  # (inputs,)
    matrix: np.ndarray  # (outputs, inputs)
    settings: FeatureSettings | None = None

    def apply(self, features: np.ndarray) -> np.ndarray:
        """(frames, outputs) float32."""
        return ((features - self.mean) @ self.matrix.T).astype(np.float32)

    def save(self, path: Path) -> None:
        arrays = {
            "mean": self.mean,
            "matrix": self.matrix,
            "features": np.array(pack_settings(self.settings)),
        }
        write_arrays(path, _KIND, _VERSION, arrays)

    @classmethod
    def load(cls, path: Path) -> "PcaProjection":
        stored = read_arrays(path, _KIND, _VERSION)
        mean, matrix = stored["mean"], stored["matrix"]
        are_numbers = all(array.dtype.kind == "f" and np.isfinite(array).all() for array in (mean, matrix))
        if not are_numbers or matrix.ndim != 2 or matrix.shape[1:] != mean.shape:
            raise FileError(path, "damaged: its mean and its matrix do not make a projection")
        settings = unpack_settings(str(stored["features"]), path)
        if settings and feature_width(settings) != len(mean):
            raise FileError(path, "damaged: its matrix is not for its feature settings")
        return cls(mean, matrix, settings)


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    mean: np.ndarray  # (D,)
    axes: np.ndarray  # (D, D), one unit vector to a row
    variances: np.ndarray  # (D,), in descending order

    @classmethod
    def of(cls, utterances: Iterable[np.ndarray]) -> "PrincipalComponents":
        """From (frames, D) arrays, none empty, held one at a time."""
        count, origin, total, scatter = 0, np.zeros(0), np.zeros(()), np.zeros(())
        for features in utterances:
            # Sums about a point near the mean lose no digits to an offset.
            origin = origin if count else features.mean(axis=0, dtype=np.float64)
            centred = features - origin
            count, total, scatter = (
                count + len(features),
                total + centred.sum(0),
                scatter + centred.T @ centred,
            )
        require(count > 0, "none of the inputs could be used")
        variances, columns = np.linalg.eigh(scatter / count - np.outer(total, total) / count**2)
        require(variances[-1] > 0, "the features do not vary, so they have no principal components")
        axes = columns.T[::-1]
        # An eigenvector's sign is arbitrary, and differs between builds of LAPACK.
        signs = np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], axis=1))
        return cls(origin + total / count, axes * signs, np.maximum(variances[::-1], 0))

    @property
    def cumulative_variance(self) -> np.ndarray:
        """(D,) the fraction of the variance that the first 1, 2, ... components explain."""
        return np.cumsum(self.variances) / self.variances.sum()

    def projection(
        self, dimensions: int | None = None, whiten: bool = False, settings: FeatureSettings | None = None
    ) -> PcaProjection:
        """Onto that many components, or the fewest that keep `KEPT_SHARE`; `whiten` gives each variance 1."""
        dimensions = dimensions or int(np.searchsorted(self.cumulative_variance, KEPT_SHARE)) + 1
        require(dimensions <= len(self.mean), f"cannot keep {dimensions} dimensions of {len(self.mean)}")
        if not whiten:
            return PcaProjection(self.mean, self.axes[:dimensions], settings)
        rank = int((self.variances > _MIN_VARIANCE_RATIO * self.variances[0]).sum())
        require(
            dimensions <= rank, f"the features vary in only {rank} dimensions, so no more can be whitened"
        )
        return PcaProjection(
            self.mean, self.axes[:dimensions] / np.sqrt(self.variances[:dimensions, None]), settings
        )
