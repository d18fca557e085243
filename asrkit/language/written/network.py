"""The tagger: a bidirectional GRU that gives each word its case and the punctuation after it.

The GRU is that of Cho and others (2014), with the reset gate applied after the recurrent product. It is
trained in NumPy, so that a plain install can do it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from asrkit.text.written_words import Case, Mark

OUTPUTS = len(Mark) + len(Case)
WINDOW = 64  # words that the network sees at once
_MARGIN = 16  # words of context at each end of a window, whose own outputs come from the next window
_WINDOWS_AT_ONCE = 64
_RESET, _UPDATE, _CANDIDATE = range(3)

Arrays = dict[str, np.ndarray]
# From the gradient of a layer's outputs to that of its inputs. It puts those of its weights in the dict.
Backward = Callable[[np.ndarray, Arrays], np.ndarray]


def weight_shapes(dimensions: int, width: int, layers: int) -> dict[str, tuple[int, ...]]:
    """A GRU's arrays begin with the axes (gate, direction)."""
    shapes: dict[str, tuple[int, ...]] = {}
    for layer in range(layers):
        shapes[f"input{layer}"] = (3, 2, 2 * width if layer else dimensions, width)
        shapes[f"recurrent{layer}"] = (3, 2, width, width)
        shapes[f"bias{layer}"] = (3, 2, 1, width)
    return shapes | {
        "hidden": (2 * width, width),
        "hidden_bias": (1, width),
        "output": (width, OUTPUTS),
        "output_bias": (1, OUTPUTS),
    }


@dataclass(frozen=True, eq=False)
class Tagger:
    embeddings: np.ndarray  # (rows, dimensions); a word's vector is the sum of its features' rows
    weights: Mapping[str, np.ndarray]  # as in `weight_shapes`

    def posteriors(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(words, marks) and (words, cases) probabilities, from (words, features) rows of `embeddings`."""
        length, step = min(len(features), WINDOW), WINDOW - 2 * _MARGIN
        starts = np.array([*range(0, len(features) - length, step), len(features) - length])
        logits = np.empty((len(features), OUTPUTS), np.float32)
        for group in np.split(starts, range(_WINDOWS_AT_ONCE, len(starts), _WINDOWS_AT_ONCE)):
            vectors = self.embeddings[features[np.arange(length)[:, None] + group]].sum(axis=2)
            for start, window in zip(group, self.forward(vectors)[0].swapaxes(0, 1), strict=True):
                margin = _MARGIN if start else 0
                logits[start + margin : start + length] = window[margin:]
        return softmax(logits[:, : len(Mark)]), softmax(logits[:, len(Mark) :])

    def forward(self, vectors: np.ndarray) -> tuple[np.ndarray, Backward]:
        """(steps, lanes, dimensions) word vectors give (steps, lanes, OUTPUTS) logits."""
        weights, values, layers = self.weights, vectors, list[Backward]()
        while f"input{len(layers)}" in weights:
            values, layer = _gru(values, weights, len(layers))
            layers.append(layer)
        states = values.reshape(-1, values.shape[-1])
        hidden = np.maximum(states @ weights["hidden"] + weights["hidden_bias"], 0)
        logits = hidden @ weights["output"] + weights["output_bias"]

        def backward(gradient: np.ndarray, gradients: Arrays) -> np.ndarray:
            gradient = gradient.reshape(-1, OUTPUTS)
            gradients["output"], gradients["output_bias"] = hidden.T @ gradient, gradient.sum(axis=0)[None]
            gradient = (gradient @ weights["output"].T) * (hidden > 0)
            gradients["hidden"], gradients["hidden_bias"] = states.T @ gradient, gradient.sum(axis=0)[None]
            gradient = (gradient @ weights["hidden"].T).reshape(values.shape)
            for layer in reversed(layers):
                gradient = layer(gradient, gradients)
            return gradient

        return logits.reshape(*vectors.shape[:2], OUTPUTS), backward


def softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def _gru(inputs: np.ndarray, weights: Mapping[str, np.ndarray], layer: int) -> tuple[np.ndarray, Backward]:
    """(steps, lanes, n) inputs give (steps, lanes, 2 * width) states. The second direction reads them reversed."""
    projection, recurrent = weights[f"input{layer}"], weights[f"recurrent{layer}"]
    (steps, lanes, _), width = inputs.shape, recurrent.shape[-1]
    both = np.stack([inputs, inputs[::-1]]).reshape(2, steps * lanes, -1)
    gates = both @ projection
    gates += weights[f"bias{layer}"]
    gates = gates.reshape(3, 2, steps, lanes, width)
    states = np.zeros((2, steps + 1, lanes, width), inputs.dtype)
    recalled = np.empty((2, steps, lanes, width), inputs.dtype)  # the candidate's recurrent part, after reset
    for step in range(steps):
        previous, gate = states[:, step], gates[:, :, step]
        product = previous @ recurrent
        gate[:_CANDIDATE] = 0.5 + 0.5 * np.tanh(0.5 * (gate[:_CANDIDATE] + product[:_CANDIDATE]))  # sigmoid
        np.multiply(gate[_RESET], product[_CANDIDATE], out=recalled[:, step])
        candidate = np.tanh(gate[_CANDIDATE] + recalled[:, step], out=gate[_CANDIDATE])
        np.add(candidate, gate[_UPDATE] * (previous - candidate), out=states[:, step + 1])

    def backward(gradient: np.ndarray, gradients: Arrays) -> np.ndarray:
        from_above = np.stack([gradient[..., :width], gradient[::-1, :, width:]])
        of_products, of_candidates = np.empty_like(gates), np.empty_like(recalled)
        transposed, of_state = recurrent.swapaxes(2, 3).copy(), np.zeros_like(states[:, 0])
        for step in reversed(range(steps)):
            (reset, update, candidate), of_product = gates[:, :, step], of_products[:, :, step]
            of_state += from_above[:, step]
            kept = of_state * update
            of_state -= kept
            of_candidate = np.multiply(of_state, 1 - candidate * candidate, out=of_candidates[:, step])
            np.multiply(of_state * update, states[:, step] - candidate, out=of_product[_UPDATE])
            np.multiply(of_candidate, reset, out=of_product[_CANDIDATE])
            np.multiply(of_candidate - of_product[_CANDIDATE], recalled[:, step], out=of_product[_RESET])
            of_state = kept + (of_product @ transposed).sum(axis=0)
        flat = of_products.reshape(3, 2, steps * lanes, width)
        gradients[f"recurrent{layer}"] = states[:, :-1].reshape(2, -1, width).swapaxes(1, 2) @ flat
        # The reset gate scales only the candidate's recurrent product, and not its input.
        flat[_CANDIDATE] = of_candidates.reshape(2, -1, width)
        gradients[f"input{layer}"] = both.swapaxes(1, 2) @ flat
        gradients[f"bias{layer}"] = np.ones((1, steps * lanes), flat.dtype) @ flat
        forwards, backwards = (flat @ projection.swapaxes(2, 3)).sum(axis=0).reshape(2, *inputs.shape)
        return forwards + backwards[::-1]

    return np.concatenate([states[0, 1:], states[1, :0:-1]], axis=2), backward
