"""A model's parameters, as plain data and as text."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.methods.ergodic.model import ErgodicHmm, InputEncoding
from asrkit.methods.vq.discrete import Discrete


def parameters(model: ErgodicHmm, encoding: InputEncoding) -> dict[str, Any]:
    """The parameters as nested lists, indexed first by state and then by mixture component."""
    outputs, states = model.outputs, len(model.initial)
    arrays = {
        "initial": model.initial,
        "transitions": model.transitions,
        "shares": model.stationary_distribution(),
    }
    if isinstance(outputs, Discrete):
        arrays |= {"symbols": np.array(encoding.symbols), "probabilities": outputs.probabilities[:, 0]}
    elif isinstance(outputs, Gaussians):
        means = outputs.means + (0 if encoding.origin is None else encoding.origin)
        arrays["weights"] = outputs.weights.reshape(states, -1)
        arrays["means"] = means.reshape(states, -1, model.width)
        arrays["variances"] = outputs.variances.reshape(states, -1, model.width)
    else:
        arrays |= outputs.arrays()
    return {"outputs": outputs.kind, **{name: array.tolist() for name, array in arrays.items()}}


def describe(model: ErgodicHmm, encoding: InputEncoding) -> Iterator[str]:
    """Yield the parameters as the lines of tab-separated tables."""
    arrays, states = parameters(model, encoding), range(len(model.initial))
    yield "\t".join(["state", "share", "initial", *(f"to_{state}" for state in states)])
    for state, row in enumerate(np.column_stack([arrays["shares"], model.initial, model.transitions])):
        yield _format_row(state, row, ".4f")
    yield ""
    if isinstance(model.outputs, Discrete):
        yield "\t".join(["symbol", *(f"in_{state}" for state in states)])
        for symbol, row in zip(encoding.symbols, np.transpose(arrays["probabilities"]), strict=True):
            yield _format_row(symbol, row, ".4f")
        return
    yield "state\tcomponent\tparameter\tvalues"
    names = ("weights", "means" if "means" in arrays else "predictors", "variances")
    for state, component in np.ndindex(np.shape(arrays["weights"])):
        for name in names:
            yield _format_row(
                f"{state}\t{component}\t{name}", np.atleast_1d(arrays[name][state][component]), ".5g"
            )


def _format_row(label: object, values: Iterable[float], format_spec: str) -> str:
    return "\t".join([str(label), *(format(value, format_spec) for value in values)])
