"""Gradient descent on a network: lattice-free MMI, regularised by cross-entropy on a second output layer."""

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
from asrkit.search.alignment import Alignment
from asrkit.training.neural.batches import AugmentedExample, Batch, Collator
from asrkit.training.neural.denominator import Denominator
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
_OUTPUT_LR_MULTIPLIER, _OUTPUT_STEPS = 4.0, 500
# MMI does not mind a score that is needlessly sure, but one such mistake would empty the search's beam.
_SCORE_L2 = 5e-5
# Until MMI starts, the scores are those of cross-entropy, scaled to suit a language weight near 1.
_FRAME_SCORE_SCALE = 0.4
_MAX_GRADIENT_NORM = 2.0  # times its running mean
_CHECKPOINT_FORMAT = 2

Groups = Sequence[Sequence[AugmentedExample]]  # the examples of several batches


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
    dropout: float
    weight_decay: float
    # Cross-entropy has an output layer of its own. On MMI's, it makes the scores of frames that depend on each
    # other count as independent evidence, and the search then needs twice the language weight.
    cross_entropy_weight: float


class NetworkTrainer:
    """A step sums the gradients of a few batches, each computed on a core of its own, and then updates."""

    def __init__(
        self,
        network: ConvNetwork,
        hmms: Hmms,
        denominator: Denominator,
        regularization: Regularization,
        workers: Workers,
    ) -> None:
        self._initial, self._hmms, self._denominator = network, hmms, denominator
        self._regularization, self._workers = regularization, workers
        self._parameters = parameters_of(network)
        self._device = self._parameters["output"].device
        self._dtype = fastest_dtype(self._device)
        self._optimizers = {}
        for name, parameter in self._parameters.items():
            is_dense = parameter.ndim == 2 and not name.startswith("filter")
            weight_decay = regularization.weight_decay * (is_dense and "output" not in name)
            self._optimizers[name] = Soap(parameter, is_dense, weight_decay, self._dtype)
        self._outputs_are_new = not network.weights["output"].any()
        self._mean_norm = 0.0
        self.steps = 0
        torch.set_num_threads(1)

    @property
    def network(self) -> ConvNetwork:
        return with_parameters(self._initial, self._parameters)

    def step(self, groups: Groups, collator: Collator, learning_rate: float, with_mmi: bool) -> Losses:
        parameters = self._working_copies()

        def gradients(number: int) -> tuple[Losses, Sequence[torch.Tensor]]:
            rng = np.random.default_rng([self.steps, number])
            batch = collator.batch(groups[number], self._initial, rng)
            outputs = self._forward(parameters, batch, rng)
            losses, by_output = self._losses(outputs, batch, with_mmi)
            return losses, torch.autograd.grad(outputs, list(parameters.values()), by_output)

        losses, by_batch = zip(*self._workers.map(gradients, range(len(groups))), strict=True)
        total = sum(losses, Losses())
        summed = [sum(rest, first) for first, *rest in zip(*by_batch, strict=True)]
        self._update(summed, max(1, total.frames), learning_rate)
        if self._outputs_are_new and not with_mmi:
            for name in ("output", "output_bias"):
                self._parameters[name].copy_(_FRAME_SCORE_SCALE * self._parameters[f"frame_{name}"])
        self.steps += 1
        return total

    def evaluate(self, groups: Groups, collator: Collator) -> Losses:
        parameters = self._working_copies()

        def losses(group: Sequence[AugmentedExample]) -> Losses:
            batch = collator.batch(group, self._initial, np.random.default_rng(0))
            with torch.no_grad():
                return self._losses(self._forward(parameters, batch, None), batch, with_mmi=True)[0]

        return sum(self._workers.map(losses, groups), Losses())

    def save(self, path: Path) -> None:
        arrays = {name: tensor.cpu().numpy() for name, tensor in self._tensors().items()}
        progress = {"steps": self.steps, "mean_norm": self._mean_norm}
        write_arrays(path, "checkpoint", _CHECKPOINT_FORMAT, {**progress, **arrays})

    def restore(self, path: Path) -> bool:
        """False, with nothing changed, for a checkpoint of the older format, whose network has other layers."""
        stored = read_arrays(path, "checkpoint", _CHECKPOINT_FORMAT)
        if stored["format_version"] < _CHECKPOINT_FORMAT:
            return False
        self.steps, self._mean_norm = int(stored["steps"]), float(stored["mean_norm"])
        for name, tensor in self._tensors().items():
            tensor.copy_(torch.from_numpy(stored[name]))
        return True

    def _tensors(self) -> dict[str, torch.Tensor]:
        return self._parameters | {
            f"{name}.{key}": tensor
            for name, optimizer in self._optimizers.items()
            for key, tensor in optimizer.state.items()
        }

    def _working_copies(self) -> Parameters:
        """The weights in the precision of the passes. Their small updates are summed in the originals."""
        return {
            name: parameter.to(self._dtype).detach().requires_grad_()
            for name, parameter in self._parameters.items()
        }

    def _update(self, gradients: Sequence[torch.Tensor], frames: int, learning_rate: float) -> None:
        norm = float(torch.nn.utils.get_total_norm(gradients)) / frames
        if not 0 < norm < np.inf:
            return
        clipped = min(norm, _MAX_GRADIENT_NORM * self._mean_norm or norm)
        self._mean_norm = 0.9 * (self._mean_norm or clipped) + 0.1 * clipped
        by_size = sorted(zip(self._optimizers, gradients, strict=True), key=lambda pair: -pair[1].numel())
        boost = self._outputs_are_new * (_OUTPUT_LR_MULTIPLIER - 1) * max(0.0, 1 - self.steps / _OUTPUT_STEPS)

        def update(job: int) -> None:
            for name, gradient in by_size[job :: self._workers.jobs]:
                rate = learning_rate * (1 + boost * ("output" in name))
                self._optimizers[name].step(gradient * (clipped / norm / frames), rate, self.steps)

        self._workers.run(update, range(self._workers.jobs))

    def _forward(
        self, parameters: Parameters, batch: Batch, rng: np.random.Generator | None
    ) -> list[torch.Tensor]:
        """With `rng`, each channel of each excerpt is scaled at random: dropout that is steady over time."""
        dropout, like = self._regularization.dropout, parameters["embed"]
        gains = np.ones((len(self._initial.right_context), 1 + len(batch.spans), len(like) if dropout else 1))
        if rng:
            gains += dropout * rng.uniform(-2, 2, gains.shape)
        gains[:, 0] = 0
        outputs = forward(
            self._initial,
            parameters,
            torch.from_numpy(batch.patches).to(like),
            torch.from_numpy(batch.excerpt_numbers()).to(self._device),
            torch.from_numpy(gains).to(like),
            torch.from_numpy(batch.averaging).to(like),
        )
        return [output.float() for output in outputs]

    def _losses(
        self, outputs: Sequence[torch.Tensor], batch: Batch, with_mmi: bool
    ) -> tuple[Losses, list[torch.Tensor]]:
        """The losses, and the gradient of their weighted sum by each of the two outputs."""
        scores, logits = (output.detach().cpu() for output in outputs)
        is_audio = batch.excerpt_numbers() > 0
        labels = (np.flatnonzero(is_audio), Alignment.joined(batch.alignments).tied_states(self._hmms))
        # The posteriors become the gradient, in place.
        by_logit = (logits + torch.from_numpy(self._initial.weights["log_prior"])).softmax(1).numpy()
        cross_entropy = -float(np.log(by_logit[labels] + 1e-30).sum())
        by_logit[labels] -= 1
        mmi_loss, by_score = 0.0, _SCORE_L2 * scores.numpy()
        if with_mmi:
            mmi_loss, gradient = mmi(
                scores.numpy(), batch.spans, batch.alignments, self._hmms, self._denominator
            )
            by_score += gradient
            by_logit *= self._regularization.cross_entropy_weight
        by_score[~is_audio] = by_logit[~is_audio] = 0
        # Denormal numbers would slow the products of the backward pass many times over.
        gradients = [functional.hardshrink(torch.from_numpy(array), 1e-12) for array in (by_score, by_logit)]
        return Losses(int(is_audio.sum()), cross_entropy, mmi_loss), [g.to(self._device) for g in gradients]
