"""A vowel's place of articulation from its spectral lines (Merlo 1989, sections 4.3 and 6.1), and the models' file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from asrkit.errors import FileError
from asrkit.features.settings import FeatureSettings, pack_settings, unpack_settings
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.procedural.operators.line_chain import LineChain

KIND, _FORMAT = "vowel places", 1
FRONT, BACK = "front", "back"
_LOW_HZ, _HIGH_HZ = 1500.0, 2900.0


@dataclass(frozen=True, eq=False)
class VowelPlaceModel:
    """Chain i models vowels of the place `owners[i]`. Its prior `shares[i]` is its fraction of the training data."""

    settings: FeatureSettings
    vowels: Mapping[str, str]  # each phone's place
    chains: Sequence[LineChain]
    owners: Sequence[str]
    shares: np.ndarray

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.owners))

    def scores(self, strings: Sequence[np.ndarray]) -> np.ndarray:
        """(strings, places) ln P(place | lines). An interval with no lines gets the priors."""
        joint = np.tile(np.log(self.shares), (len(strings), 1))
        if nonempty := [index for index, string in enumerate(strings) if len(string)]:
            joint[nonempty] += np.column_stack(
                [chain.log_likelihoods([strings[i] for i in nonempty]) for chain in self.chains]
            )
        joint = np.maximum(joint, -1e30)
        joint -= np.logaddexp.reduce(joint, axis=1, keepdims=True)
        owners = np.array(self.owners)
        return np.column_stack([np.logaddexp.reduce(joint[:, owners == name], axis=1) for name in self.names])

    def decide(self, scores: np.ndarray, strings: Sequence[np.ndarray], threshold: float) -> str:
        """The best of (places,) `scores`, unless back and front lead within `threshold` of each other.

        Then the rule decides (equation 4.18), from the intervals that gave the scores.
        """
        first, second = np.argsort(-scores, kind="stable")[:2]
        if {self.names[first], self.names[second]} == {FRONT, BACK} and scores[first] - scores[
            second
        ] < threshold:
            votes = sum(map(backness, strings))
            if votes:
                return BACK if votes > 0 else FRONT
        return self.names[first]

    def save(self, path: Path) -> None:
        arrays = {
            f"{number}.{part.name}": getattr(chain, part.name)
            for number, chain in enumerate(self.chains)
            for part in fields(chain)
        }
        arrays |= {"features": pack_settings(self.settings), "vowels": list(self.vowels.items())}
        write_arrays(path, KIND, _FORMAT, arrays | {"owners": self.owners, "shares": self.shares})

    @classmethod
    def load(cls, path: Path) -> "VowelPlaceModel":
        stored = read_arrays(path, KIND, _FORMAT)
        owners, settings = stored["owners"].tolist(), unpack_settings(str(stored["features"]), path)
        chains = [
            LineChain(*(stored[f"{n}.{part.name}"] for part in fields(LineChain))) for n in range(len(owners))
        ]
        if not (
            settings
            and all(chain.is_consistent() for chain in chains)
            and stored["shares"].shape == (len(owners),)
        ):
            raise FileError(path, "damaged: its chains do not fit together")
        return cls(settings, dict(stored["vowels"].tolist()), chains, owners, stored["shares"])


def backness(string: np.ndarray) -> int:
    """1 if the strongest line between the base line and 1,500 Hz beats the strongest from there to 2,900; else -1.

    0 where there is neither. The thesis compares differences from the base line with these limits, and with the
    base line's own frequency; that would miss the second formant of most back vowels, so these are plain frequencies.
    """
    if len(string) < 2:
        return 0
    hertz, levels = string[1:, 0] + string[0, 0], string[1:, 1]
    low = levels[(hertz > string[0, 0]) & (hertz < _LOW_HZ)].max(initial=-np.inf)
    high = levels[(hertz >= _LOW_HZ) & (hertz < _HIGH_HZ)].max(initial=-np.inf)
    return int(low > high) - int(high > low)
