"""Adam in the eigenbasis of each matrix's gradients: one-sided SOAP (Vyas et al. 2024).

It needs markedly fewer steps than plain Adam, and a step costs little more, which is what counts on a CPU.
"""

import numpy as np
import torch

# The squares must remember a rare state from one batch that has it to the next. If they forget, its many small
# downward gradients are blown up and its few large upward ones are cut, so that its score sinks.
_MOMENTUM, _SQUARES_DECAY = 0.9, 0.998
_BASIS_EVERY = 24  # steps
_SCATTER_EVERY = 3


class Soap:
    """The optimiser's state for one tensor. A matrix is rotated along its shorter side; others are not.

    The products of every step are taken in `precision`; the state keeps the parameter's own.
    """

    def __init__(
        self, parameter: torch.Tensor, rotates: bool, weight_decay: float, precision: torch.dtype
    ) -> None:
        self._weight_decay, self._precision = weight_decay, precision
        self._turned = rotates and parameter.shape[0] > parameter.shape[1]
        self._parameter = parameter
        self.state = {name: torch.zeros_like(self._parameter) for name in ("momentum", "squares")}
        if rotates:
            identity = torch.eye(min(parameter.shape), device=parameter.device)
            self.state |= {"scatter": 0 * identity, "basis": identity}

    def step(self, gradient: torch.Tensor, rate: float, number: int) -> None:
        """Take step `number`, counted from 0, against the gradient. Momentum and squares live in the basis."""
        state, basis = self.state, None
        if "basis" in state:
            gradient = gradient.to(self._precision)
            if number % _SCATTER_EVERY == 0:
                short = (gradient.T if self._turned else gradient).float()
                state["scatter"].addmm_(short, short.T, beta=0.9, alpha=0.1)
            if number % _BASIS_EVERY == 0:
                self._renew_basis()
            basis = state["basis"].to(self._precision)
            gradient = self._rotated(gradient, basis)
        gradient = gradient.float()
        state["momentum"].lerp_(gradient, 1 - _MOMENTUM)
        state["squares"].mul_(_SQUARES_DECAY).addcmul_(gradient, gradient, value=1 - _SQUARES_DECAY)
        direction = state["momentum"] / state["squares"].sqrt().add_(1e-10)
        if basis is not None:
            direction = self._rotated(direction.to(self._precision), basis.T).float()
        unbiased = rate * np.sqrt(1 - _SQUARES_DECAY ** (number + 1)) / (1 - _MOMENTUM ** (number + 1))
        self._parameter.mul_(1 - rate * self._weight_decay).add_(direction, alpha=-float(unbiased))

    def _renew_basis(self) -> None:
        state = self.state
        _, basis = torch.linalg.eigh(state["scatter"] / (state["scatter"].trace() + 1e-30))
        change = state["basis"].T @ basis
        state["momentum"] = self._rotated(state["momentum"], change)
        state["squares"] = self._rotated(state["squares"], change.square())
        state["basis"] = basis.contiguous()

    def _rotated(self, matrix: torch.Tensor, basis: torch.Tensor) -> torch.Tensor:
        return matrix @ basis if self._turned else basis.T @ matrix
