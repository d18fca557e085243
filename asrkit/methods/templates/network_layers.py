"""A neural model's hidden layer, or its phone posteriors, as features."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from asrkit.acoustic.network import ConvNetwork
from asrkit.errors import FileError
from asrkit.features.extract import compute_features
from asrkit.features.settings import FeatureSettings
from asrkit.io.arrays import StoredArrays
from asrkit.io.cache import digest
from asrkit.model import open_model

# The network was trained on words with some audio around them.
_CONTEXT_SECONDS = 0.25
_PREFIX = "network."


@dataclass(frozen=True, eq=False)
class NetworkLayers:
    network: ConvNetwork
    settings: FeatureSettings
    state_phones: np.ndarray  # (states,)

    @classmethod
    def of_model(cls, path: Path | None) -> "NetworkLayers":
        """The network of the model at `path`, or without one of the English model."""
        model = open_model(path)
        acoustic = model.acoustic
        if not isinstance(acoustic.scorer, ConvNetwork):
            cause = f"its scorer is `{acoustic.scorer.kind}`; templates need a network, as `hybrid` trains"
            raise FileError(model.path, cause)
        return cls(
            acoustic.scorer, acoustic.front_end.settings, acoustic.hmms.state_phone_and_pdf_class[:, 0]
        )

    def arrays(self) -> dict[str, np.ndarray]:
        weights = {_PREFIX + name: array for name, array in self.network.arrays().items()}
        return {"state_phones": self.state_phones, **weights}

    @classmethod
    def of_arrays(cls, stored: StoredArrays, settings: FeatureSettings) -> "NetworkLayers":
        weights = {
            name.removeprefix(_PREFIX): array for name, array in stored.items() if name.startswith(_PREFIX)
        }
        network = ConvNetwork.of_arrays(StoredArrays(stored.path, weights))
        return cls(network, settings, stored.checked("state_phones", int, 1))

    @property
    def stride(self) -> int:
        return self.network.stride

    @property
    def fingerprint(self) -> str:
        return digest(array.tobytes() for _, array in sorted(self.network.weights.items()))

    @cached_property
    def _state_to_phone(self) -> np.ndarray:
        return (self.state_phones[:, None] == np.unique(self.state_phones)).astype(np.float32)

    def layer(self, style: str, samples: np.ndarray, first: int, end: int, gain: np.float32) -> np.ndarray:
        """The (frames, D) features of samples `first` to `end`. Posteriors come as square roots, of unit length."""
        step, context = self.settings.shift_samples * self.stride, int(_CONTEXT_SECONDS * self.settings.rate)
        left_context = min(first, context) // step
        features = compute_features(
            samples[first - left_context * step : end + context] * gain, self.settings
        )
        hidden = self.network.hidden(features)[left_context : left_context + max(1, (end - first) // step)]
        if style == "hidden":
            return hidden
        scores = self.network.log_posteriors(hidden)
        posteriors = np.exp(scores - scores.max(axis=1, keepdims=True)) @ self._state_to_phone
        return np.sqrt(posteriors / posteriors.sum(axis=1, keepdims=True))
