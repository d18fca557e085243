"""The network of `acoustic/network.py` in PyTorch, for training."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import torch
from torch.nn import functional

from asrkit.acoustic.network import NORM_EPSILON, PATCH_BINS, PATCH_STEP, ConvNetwork
from asrkit.acoustic.summary import CHUNK_FRAMES

STRIDE = 3
_TAPS = 7
_PATCH_CHANNELS = 40
_FIXED = ("mean", "scale", "log_prior")

Parameters = Mapping[str, torch.Tensor]


def initial_network(
    mean: np.ndarray, scale: float, width: int, blocks: int, lookahead: int, summaries: int = 0
) -> ConvNetwork:
    """Random hidden layers, whose blocks start as the identity. `with_new_outputs` completes it."""
    rng = np.random.default_rng(0)
    weights = {"mean": mean, "scale": np.array(scale)}

    def dense(name: str, outputs: int, inputs: int, gain: float) -> None:
        weights[name] = rng.normal(0, gain / np.sqrt(inputs), (outputs, inputs))
        weights[f"{name}_bias"] = np.zeros(outputs)

    dense("patch", _PATCH_CHANNELS, 3 * STRIDE * PATCH_BINS, 1.4)
    dense("embed", width, _PATCH_CHANNELS * ((len(mean) - PATCH_BINS) // PATCH_STEP + 1), 1.0)
    right_context = np.diff(-(-np.arange(blocks + 1) * lookahead // blocks)).tolist()
    for block, right in enumerate(right_context):
        # Taps near the frame itself start larger than those far from it.
        nearness = 0.7 ** np.abs(np.arange(_TAPS) - (_TAPS - 1 - right))
        weights[f"filter_{block}"] = rng.normal(0, 0.6, (_TAPS, width)) * nearness[:, None]
        dense(f"expand_{block}", 2 * width, width, 1.0)
        dense(f"project_{block}", width, 2 * width, 0.0)
    for number in range(1, summaries + 1):
        dense(f"summary_{number * blocks // (summaries + 1) - 1}", 2 * width, width, 0.0)
    weights = {name: array.astype(np.float32) for name, array in weights.items()}
    return ConvNetwork(weights, tuple(right_context), weighted_cmn=True)


def with_new_outputs(network: ConvNetwork, log_prior: np.ndarray) -> ConvNetwork:
    """The same hidden layers, under output layers for other states that start as their prior."""
    zeros = np.zeros((len(log_prior), len(network.weights["embed"])), np.float32)
    outputs = {"log_prior": log_prior.astype(np.float32)}
    for name in ("output", "frame_output"):
        outputs |= {name: zeros, f"{name}_bias": zeros[:, 0]}
    return replace(network, weights={**network.weights, **outputs})


def parameters_of(network: ConvNetwork) -> dict[str, torch.Tensor]:
    """Copies of the weights that are learnt, on a GPU where there is one."""
    device = "cuda" if torch.cuda.is_available() else "cpu"
    # A network of format 1 has one output layer, from which both start.
    weights = {f"frame_{name}": network.weights[name] for name in ("output", "output_bias")} | {
        **network.weights
    }
    learnt = [name for name in sorted(weights) if name not in _FIXED and not name.endswith("_step")]
    return {name: torch.tensor(weights[name], device=device) for name in learnt}


def fastest_dtype(device: torch.device) -> torch.dtype:
    """bfloat16 on a processor with instructions for it, which multiply twice as fast; elsewhere it is slower."""
    native = device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    return torch.bfloat16 if native else torch.float32


def with_parameters(network: ConvNetwork, parameters: Parameters) -> ConvNetwork:
    learnt = {name: tensor.cpu().numpy().copy() for name, tensor in parameters.items()}
    return replace(network, weights={name: network.weights[name] for name in _FIXED} | learnt)


def forward(
    network: ConvNetwork,
    parameters: Parameters,
    patches: torch.Tensor,
    excerpt: torch.Tensor,
    gains: torch.Tensor,
    averaging: torch.Tensor,
) -> tuple[torch.Tensor, torch.Tensor]:
    """Both (frames, states) outputs, from (frames, patches, patch size) inputs. `network` gives only the shape.

    Excerpts lie end to end, each from the start of a chunk. `excerpt`, (frames,), numbers them from 1, and is 0 in
    the gaps. `gains`, (blocks, 1 + excerpts, width or 1), multiplies each filter's input: by 0 in the gaps, so that
    an excerpt sees zeros beyond its ends, and by about 1 elsewhere, for dropout. `averaging`, (chunks, chunks),
    turns the sums over chunks into their summaries.
    """

    def dense(name: str, inputs: torch.Tensor) -> torch.Tensor:
        weight, bias = parameters[name], parameters[f"{name}_bias"]
        if weight.dtype == torch.bfloat16:
            return functional.linear(inputs, weight, bias)
        # As a convolution, for which the CPU library has faster float32 code than for a plain product.
        return _rows(functional.conv2d(_image(inputs), weight[:, :, None, None], bias))

    def normalized(inputs: torch.Tensor) -> torch.Tensor:
        return functional.layer_norm(inputs, inputs.shape[1:], eps=NORM_EPSILON)

    def residual(block: int, x: torch.Tensor) -> torch.Tensor:
        taps, right = parameters[f"filter_{block}"], network.right_context[block]
        padded = functional.pad(x * gains[block, excerpt], (0, 0, len(taps) - 1 - right, right))
        filtered = _rows(functional.conv2d(_image(padded), taps.T[:, None, :, None], groups=taps.shape[1]))
        return dense(f"project_{block}", dense(f"expand_{block}", normalized(filtered)).relu_())

    def adapted(block: int, x: torch.Tensor) -> torch.Tensor:
        activations = normalized(x).relu() * (excerpt > 0)[:, None]
        summaries = averaging @ activations.unflatten(0, (-1, CHUNK_FRAMES)).sum(1)
        shift, scale = dense(f"summary_{block}", summaries)[:, None].chunk(2, dim=2)
        return torch.addcmul(shift, x.unflatten(0, (-1, CHUNK_FRAMES)), 1 + scale).flatten(0, 1)

    x = dense("embed", dense("patch", patches.flatten(0, 1)).relu_().reshape(len(patches), -1))
    for block in range(len(network.right_context)):
        x = x + residual(block, x)
        if f"summary_{block}" in parameters:
            x = adapted(block, x)
    hidden = normalized(x)
    return dense("output", hidden), dense("frame_output", hidden)


def _image(rows: torch.Tensor) -> torch.Tensor:
    """(frames, channels) seen as a channels-last image one pixel wide, without a copy."""
    return rows.reshape(1, len(rows), 1, -1).permute(0, 3, 1, 2)


def _rows(image: torch.Tensor) -> torch.Tensor:
    return image.permute(0, 2, 3, 1).flatten(0, 2)
