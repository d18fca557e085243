"""The network of `acoustic/network.py` in PyTorch, for training."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch.nn import functional

from asrkit.acoustic.network import NORM_EPSILON, PATCH_BINS, PATCH_STEP, ConvNetwork

STRIDE = 3
TAPS = 7
_PATCH_CHANNELS = 40
_FIXED = ("mean", "scale", "log_prior")

Parameters = Mapping[str, torch.Tensor]


def initial_network(
    mean: np.ndarray, scale: float, log_prior: np.ndarray, width: int, blocks: int, lookahead: int
) -> ConvNetwork:
    """Random weights. Blocks start as the identity, and the output as the prior."""
    rng = np.random.default_rng(0)
    weights = {"mean": mean, "scale": np.array(scale), "log_prior": log_prior}

    def dense(name: str, outputs: int, inputs: int, gain: float) -> None:
        weights[name] = rng.normal(0, gain / np.sqrt(inputs), (outputs, inputs))
        weights[f"{name}_bias"] = np.zeros(outputs)

    dense("patch", _PATCH_CHANNELS, 3 * STRIDE * PATCH_BINS, 1.4)
    dense("embed", width, _PATCH_CHANNELS * ((len(mean) - PATCH_BINS) // PATCH_STEP + 1), 1.0)
    ahead = np.diff(-(-np.arange(blocks + 1) * lookahead // blocks)).tolist()
    for block in range(blocks):
        # Taps near the frame itself start larger than those far from it.
        nearness = 0.7 ** np.abs(np.arange(TAPS) - (TAPS - 1 - ahead[block]))
        weights[f"filter_{block}"] = rng.normal(0, 0.6, (TAPS, width)) * nearness[:, None]
        dense(f"expand_{block}", 2 * width, width, 1.0)
        dense(f"project_{block}", width, 2 * width, 0.0)
    dense("output", len(log_prior), width, 0.0)
    return ConvNetwork({name: array.astype(np.float32) for name, array in weights.items()}, tuple(ahead))


def with_new_output(network: ConvNetwork, log_prior: np.ndarray) -> ConvNetwork:
    """The same hidden layers, under an output for other states that starts as their prior."""
    output = np.zeros((len(log_prior), len(network.weights["embed"])), np.float32)
    fresh = {"output": output, "output_bias": output[:, 0].copy(), "log_prior": log_prior.astype(np.float32)}
    return ConvNetwork({**network.weights, **fresh}, network.right_context)


def parameters_of(network: ConvNetwork) -> dict[str, torch.Tensor]:
    """Copies of the weights that are learnt, on a GPU where there is one."""
    device = "cuda" if torch.cuda.is_available() else "cpu"
    return {
        name: torch.tensor(array, device=device)
        for name, array in network.weights.items()
        if name not in _FIXED
    }


def fastest_dtype(device: torch.device) -> torch.dtype:
    """bfloat16 on a processor with instructions for it, which multiply twice as fast; elsewhere it is slower."""
    native = device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.bfloat16 if native else torch.float32


def with_parameters(network: ConvNetwork, parameters: Parameters) -> ConvNetwork:
    learnt = {name: tensor.cpu().numpy().copy() for name, tensor in parameters.items()}
    return ConvNetwork({**network.weights, **learnt}, network.right_context)


def forward(
    parameters: Parameters, ahead: Sequence[int], patches: torch.Tensor, gates: torch.Tensor
) -> torch.Tensor:
    """(frames, states) scores from (frames, patches, patch size) inputs.

    Utterances lie end to end with gaps between. `gates`, (blocks, frames, width or 1), multiplies each filter's
    input: 0 in the gaps, so that an utterance sees zeros beyond its ends, and about 1 elsewhere, for dropout.
    """

    def dense(name: str, inputs: torch.Tensor) -> torch.Tensor:
        weight, bias = parameters[name], parameters[f"{name}_bias"]
        if weight.dtype == torch.bfloat16:
            return functional.linear(inputs, weight, bias)
        # As a convolution, for which the CPU library has faster float32 code than for a plain product.
        return _rows(functional.conv2d(_image(inputs), weight[:, :, None, None], bias))

    def normalized(inputs: torch.Tensor) -> torch.Tensor:
        return functional.layer_norm(inputs, inputs.shape[1:], eps=NORM_EPSILON)

    x = dense("embed", dense("patch", patches.flatten(0, 1)).relu().reshape(len(patches), -1))
    for block, later in enumerate(ahead):
        taps = parameters[f"filter_{block}"]
        padded = functional.pad(x * gates[block], (0, 0, len(taps) - 1 - later, later))
        filtered = _rows(functional.conv2d(_image(padded), taps.T[:, None, :, None], groups=taps.shape[1]))
        x = x + dense(f"project_{block}", dense(f"expand_{block}", normalized(filtered)).relu())
    return dense("output", normalized(x))


def _image(rows: torch.Tensor) -> torch.Tensor:
    """(frames, channels) seen as a channels-last image one pixel wide, without a copy."""
    return rows.reshape(1, len(rows), 1, -1).permute(0, 3, 1, 2)


def _rows(image: torch.Tensor) -> torch.Tensor:
    return image.permute(0, 2, 3, 1).flatten(0, 2)
