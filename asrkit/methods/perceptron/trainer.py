"""Back-propagation for the classifiers of `methods/perceptron/model.py`."""

from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional

from asrkit.methods.perceptron.model import MlpClassifier
from asrkit.training.config import PerceptronStage

_BATCH_FRAMES = 512
_SCALING_FRAMES = 50_000


@dataclass(frozen=True, eq=False)
class Targets:
    """One classifier's target label for each frame, and its conditioning inputs besides the features."""

    labels: np.ndarray  # (frames,) int64
    classes: int
    conditions: np.ndarray  # (frames,) int64 rows of `codes`
    codes: np.ndarray  # (conditions, further inputs)


class TorchClassifier:
    """Works on standardised features; `exported` folds that into the weights."""

    def __init__(self, features: np.ndarray, targets: Targets, units: int) -> None:
        sample = features[:: len(features) // _SCALING_FRAMES + 1].astype(np.float32)
        self._mean = torch.from_numpy(sample.mean(axis=0))
        self._scale = torch.from_numpy(1 / np.maximum(sample.std(axis=0), 1e-3))
        self._codes = torch.from_numpy(np.column_stack([np.ones(len(targets.codes)), targets.codes])).float()
        rng, width = np.random.default_rng(0), features.shape[1]
        initial_values = (
            rng.normal(0, width**-0.5, (units, width)),
            rng.normal(0, 0.5, (self._codes.shape[1], units)),
            rng.normal(0, units**-0.5, (targets.classes, units)),
            np.zeros(targets.classes),
        )
        self.parameters = [
            torch.tensor(value, dtype=torch.float32, requires_grad=True) for value in initial_values
        ]

    def logits(self, features: np.ndarray, conditions: np.ndarray) -> torch.Tensor:
        hidden, condition_weights, output, bias = self.parameters
        inputs = (torch.from_numpy(features).float() - self._mean) * self._scale
        offsets = self._codes[torch.from_numpy(conditions)] @ condition_weights
        return functional.linear(torch.addmm(offsets, inputs, hidden.T).sigmoid(), output, bias)

    def exported(self) -> MlpClassifier:
        hidden, condition_weights, output, bias = (parameter.detach() for parameter in self.parameters)
        hidden = hidden * self._scale
        offsets = self._codes @ condition_weights - hidden @ self._mean
        return MlpClassifier(*(layer.numpy().copy() for layer in (hidden, offsets, output, bias)))


def train_classifier(
    features: np.ndarray, stage: PerceptronStage, targets: Targets
) -> tuple[MlpClassifier, list[float]]:
    """Adam on the cross-entropy, with the learning rate decaying to 0. Also gives each epoch's nats per frame."""
    torch.set_num_threads(1)
    network, rng = TorchClassifier(features, targets, stage.units), np.random.default_rng(0)
    optimizer = torch.optim.Adam(network.parameters, fused=True)
    batches, losses = -(-len(features) // _BATCH_FRAMES), []
    for epoch in range(stage.epochs):
        total = 0.0
        for step, rows in enumerate(np.array_split(rng.permutation(len(features)), batches), epoch * batches):
            optimizer.param_groups[0]["lr"] = stage.learning_rate * (1 - step / (stage.epochs * batches))
            logits = network.logits(features[rows], targets.conditions[rows])
            loss = functional.cross_entropy(logits, torch.from_numpy(targets.labels[rows]))
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            total += loss.item() * len(rows)
        losses.append(total / len(features))
    return network.exported(), losses
