"""A network model's hidden layer, or its phone posteriors, as features."""

from pathlib import Path

import numpy as np

from asrkit.acoustic.network import Network
from asrkit.cache import digest
from asrkit.errors import FileError
from asrkit.features.extract import static_features
from asrkit.model import open_model

# The network has learnt words with some sound around them.
_CONTEXT_SECONDS = 0.25


class NetworkLayers:
    """`name` finds the model again from any folder; `fingerprint` tells it from every other."""

    def __init__(self, path: Path) -> None:
        model = open_model(path)
        acoustic = model.acoustic
        if not isinstance(acoustic.scorer, Network):
            cause = f"its scorer is `{acoustic.scorer.kind}`; templates need a network, as `hybrid` trains"
            raise FileError(path, cause)
        self._network, self._front_end = acoustic.scorer, acoustic.front_end
        self._phone_of = np.eye(len(acoustic.hmms.phones), dtype=np.float32)[acoustic.hmms.state_owner[:, 0]]
        self.settings, self.stride = self._front_end.settings, self._network.stride
        self.name = str(path.resolve() if model.path == path else path)
        self.fingerprint = digest(array.tobytes() for _, array in sorted(self._network.weights.items()))

    def layer(self, style: str, samples: np.ndarray, first: int, end: int, gain: np.float32) -> np.ndarray:
        """(frames, D) for samples `first` to `end`. Posteriors come as square roots, which have length 1."""
        step, context = self.settings.shift_samples * self.stride, int(_CONTEXT_SECONDS * self.settings.rate)
        lead = min(first, context) // step
        static = static_features(samples[first - lead * step : end + context] * gain, self.settings)
        features = self._front_end.finish(self._front_end.normalized([static])[0])
        hidden = self._network.hidden(features)[lead : lead + max(1, (end - first) // step)]
        if style == "hidden":
            return hidden
        scores = self._network.output(hidden) + self._network.weights["log_prior"]
        phones = np.exp(scores - scores.max(axis=1, keepdims=True)) @ self._phone_of
        return np.sqrt(phones / phones.sum(axis=1, keepdims=True))
