"""Adam in the eigenbasis of each matrix's gradients: one-sided SOAP (Vyas et al. 2024).

It needs markedly fewer steps than plain Adam, and a step costs little more, which is what counts on a CPU.
"""

import numpy as np
import torch

# The second moment must remember a rare state from one batch that has it to the next. If it forgets, the
# many small downward gradients are blown up and the few large upward ones are cut, so that its score sinks.
_BETA1, _BETA2 = 0.9, 0.998
_BASIS_INTERVAL = 24  # steps
_COVARIANCE_INTERVAL = 3


class Soap:
    """The optimiser's state for one tensor. A matrix is rotated along its shorter side; others are not.

    The products of every step are taken in `dtype`; the state keeps the parameter's.
    """

    def __init__(
        self, parameter: torch.Tensor, rotate: bool, weight_decay: float, dtype: torch.dtype
    ) -> None:
        self._weight_decay, self._dtype = weight_decay, dtype
        self._tall = rotate and parameter.shape[0] > parameter.shape[1]
        self._parameter = parameter
        self.state = {name: torch.zeros_like(self._parameter) for name in ("momentum", "second_moment")}
        if rotate:
            identity = torch.eye(min(parameter.shape), device=parameter.device)
            self.state |= {"covariance": 0 * identity, "basis": identity}

    def step(self, gradient: torch.Tensor, learning_rate: float, number: int) -> None:
        """Take step `number`, counted from 0, against the gradient. Both moments live in the basis."""
        state, basis = self.state, None
        if "basis" in state:
            gradient = gradient.to(self._dtype)
            if number % _COVARIANCE_INTERVAL == 0:
                short = (gradient.T if self._tall else gradient).float()
                state["covariance"].addmm_(short, short.T, beta=0.9, alpha=0.1)
            if number % _BASIS_INTERVAL == 0:
                self._update_basis()
            basis = state["basis"].to(self._dtype)
            gradient = self._rotated(gradient, basis)
        gradient = gradient.float()
        state["momentum"].lerp_(gradient, 1 - _BETA1)
        state["second_moment"].mul_(_BETA2).addcmul_(gradient, gradient, value=1 - _BETA2)
        direction = state["momentum"] / state["second_moment"].sqrt().add_(1e-10)
        if basis is not None:
            direction = self._rotated(direction.to(self._dtype), basis.T).float()
        step_size = learning_rate * np.sqrt(1 - _BETA2 ** (number + 1)) / (1 - _BETA1 ** (number + 1))
        self._parameter.mul_(1 - learning_rate * self._weight_decay).add_(direction, alpha=-float(step_size))

    def _update_basis(self) -> None:
        state = self.state
        _, basis = torch.linalg.eigh(state["covariance"] / (state["covariance"].trace() + 1e-30))
        change = state["basis"].T @ basis
        state["momentum"] = self._rotated(state["momentum"], change)
        state["second_moment"] = self._rotated(state["second_moment"], change.square())
        state["basis"] = basis.contiguous()

    def _rotated(self, matrix: torch.Tensor, basis: torch.Tensor) -> torch.Tensor:
        return matrix @ basis if self._tall else basis.T @ matrix
