"""Gradient descent on a network: frame-level cross-entropy, then lattice-free MMI."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.network import ConvNetwork
from asrkit.execution.workers import Workers
from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.search.trellis import Trellis
from asrkit.training.neural.batches import AugmentedExample, Batch, Collator
from asrkit.training.neural.optimizer import Soap
from asrkit.training.neural.sequence_criterion import mmi
from asrkit.training.neural.torch_network import (
    Parameters,
    fastest_dtype,
    forward,
    parameters_of,
    with_parameters,
)

# A new output layer starts at 0 and must grow to tell hundreds of states apart, so at first it learns faster.
# Kept up, that would be most of the noise in the scores.
_OUTPUT_RATE, _OUTPUT_STEPS = 4.0, 500
# Neither loss minds a score that is needlessly sure, but one such mistake would empty the search's beam.
_LARGEST_SCORE, _EXCESS_SHARE = 30.0, 0.01
_LARGEST_GRADIENT = 2.0  # times the running mean of its norm


@dataclass(frozen=True)
class Losses:
    """Sums over frames, in nats."""

    frames: int = 0
    cross_entropy: float = 0.0
    mmi: float = 0.0

    def __add__(self, other: "Losses") -> "Losses":
        return Losses(
            self.frames + other.frames, self.cross_entropy + other.cross_entropy, self.mmi + other.mmi
        )

    def per_frame(self) -> tuple[float, float]:
        return (self.cross_entropy / self.frames, self.mmi / self.frames) if self.frames else (np.nan, np.nan)


@dataclass(frozen=True)
class Regularization:
    """What keeps a network from learning its data by heart."""

    dropout: float
    weight_decay: float
    cross_entropy_weight: float  # of cross-entropy beside MMI, which also keeps the phones in their places


class NetworkTrainer:
    """A step sums the gradients of a few batches, each computed on a core of its own, and then updates."""

    def __init__(
        self,
        network: ConvNetwork,
        hmms: Hmms,
        denominator: Trellis,
        regularization: Regularization,
        workers: Workers,
    ) -> None:
        self._start, self._hmms, self._denominator = network, hmms, denominator
        self._regularization, self._workers = regularization, workers
        self._parameters = parameters_of(network)
        self._device = self._parameters["output"].device
        self._precision = fastest_dtype(self._device)
        self._descents = {
            name: Soap(
                own,
                rotates := own.ndim == 2 and not name.startswith("filter"),
                regularization.weight_decay * (rotates and name != "output"),
                self._precision,
            )
            for name, own in self._parameters.items()
        }
        self._new_output = not network.weights["output"].any()
        self._usual_norm = 0.0
        self.steps = 0
        torch.set_num_threads(1)

    @property
    def network(self) -> ConvNetwork:
        return with_parameters(self._start, self._parameters)

    def step(
        self, groups: Sequence[Sequence[AugmentedExample]], collator: Collator, rate: float, sequence: bool
    ) -> Losses:
        working = self._working_copies()

        def gradients(part: int) -> tuple[Losses, Sequence[torch.Tensor]]:
            rng = np.random.default_rng([self.steps, part])
            batch = collator.batch(groups[part], self._start, rng)
            scores = self._scores(working, batch, rng)
            losses, by_score = self._losses(scores, batch, sequence)
            return losses, torch.autograd.grad(scores, list(working.values()), by_score)

        losses, parts = zip(*self._workers.map(gradients, range(len(groups))), strict=True)
        total = sum(losses, Losses())
        summed = [sum(rest, first) for first, *rest in zip(*parts, strict=True)]
        self._descend(summed, max(1, total.frames), rate)
        self.steps += 1
        return total

    def evaluate(self, groups: Sequence[Sequence[AugmentedExample]], collator: Collator) -> Losses:
        working = self._working_copies()

        def losses(group: Sequence[AugmentedExample]) -> Losses:
            batch = collator.batch(group, self._start, np.random.default_rng(0))
            with torch.no_grad():
                return self._losses(self._scores(working, batch, None), batch, sequence=True)[0]

        return sum(self._workers.map(losses, groups), Losses())

    def save(self, path: Path) -> None:
        arrays = {name: tensor.cpu().numpy() for name, tensor in self._tensors().items()}
        write_arrays(path, "checkpoint", 1, {"steps": self.steps, "usual_norm": self._usual_norm, **arrays})

    def restore(self, path: Path) -> None:
        stored = read_arrays(path, "checkpoint", 1)
        self.steps, self._usual_norm = int(stored["steps"]), float(stored["usual_norm"])
        for name, tensor in self._tensors().items():
            tensor.copy_(torch.from_numpy(stored[name]))

    def _tensors(self) -> dict[str, torch.Tensor]:
        states = {f"{name}.{key}": own for name, d in self._descents.items() for key, own in d.state.items()}
        return self._parameters | states

    def _working_copies(self) -> Parameters:
        """The weights in the precision of the passes. Their small updates are summed in the originals."""
        return {
            name: own.to(self._precision).detach().requires_grad_() for name, own in self._parameters.items()
        }

    def _descend(self, gradients: Sequence[torch.Tensor], frames: int, rate: float) -> None:
        norm = float(torch.nn.utils.get_total_norm(gradients)) / frames
        if not 0 < norm < np.inf:
            return
        allowed = min(norm, _LARGEST_GRADIENT * self._usual_norm or norm)
        self._usual_norm = 0.9 * (self._usual_norm or allowed) + 0.1 * allowed
        updates = sorted(zip(self._descents, gradients, strict=True), key=lambda pair: -pair[1].numel())
        lr_multiplier = 1 + self._new_output * (_OUTPUT_RATE - 1) * max(0.0, 1 - self.steps / _OUTPUT_STEPS)

        def update(share: int) -> None:
            for name, gradient in updates[share :: self._workers.jobs]:
                own_rate = rate * lr_multiplier if name.startswith("output") else rate
                self._descents[name].step(gradient * (allowed / norm / frames), own_rate, self.steps)

        self._workers.run(update, range(self._workers.jobs))

    def _scores(self, working: Parameters, batch: Batch, rng: np.random.Generator | None) -> torch.Tensor:
        """With `rng`, each channel of each excerpt is scaled at random: dropout that is steady over time."""
        owner = np.zeros(len(batch.patches), np.int64)  # 0 in the gaps
        for number, span in enumerate(batch.spans, 1):
            owner[span] = number
        scales = np.ones((len(self._start.right_context), 1 + len(batch.spans), len(working["embed"])))
        if rng:
            scales += self._regularization.dropout * rng.uniform(-2, 2, scales.shape)
        scales[:, 0] = 0
        patches, gates = (torch.from_numpy(own).to(working["embed"]) for own in (batch.patches, scales))
        gates = gates.index_select(1, torch.from_numpy(owner).to(self._device))
        return forward(working, self._start.right_context, patches, gates).float()

    def _losses(self, scores: torch.Tensor, batch: Batch, sequence: bool) -> tuple[Losses, torch.Tensor]:
        """The losses, and the gradient of their weighted sum by the scores."""
        plain = scores.detach().cpu()
        # The posteriors become the gradient, in place.
        gradient = (plain + torch.from_numpy(self._start.weights["log_prior"])).softmax(1).numpy()
        spoken, losses = np.zeros(len(gradient), bool), Losses()
        for span, alignment in zip(batch.spans, batch.alignments, strict=True):
            own, right = gradient[span], (np.arange(len(alignment.states)), alignment.tied_states(self._hmms))
            cross_entropy, sequence_loss = -float(np.log(own[right] + 1e-30).sum()), 0.0
            own[right] -= 1
            if sequence:
                sequence_loss, by_score = mmi(plain[span].numpy(), alignment, self._hmms, self._denominator)
                own *= self._regularization.cross_entropy_weight
                own += by_score
            spoken[span] = True
            losses += Losses(len(own), cross_entropy, sequence_loss)
        whole = torch.from_numpy(gradient).add_(
            functional.softshrink(plain, _LARGEST_SCORE), alpha=_EXCESS_SHARE
        )
        gradient[~spoken] = 0
        # Denormal numbers would slow the products of the backward pass many times over.
        return losses, functional.hardshrink(whole, 1e-12).to(self._device)
