"""A model's parameters, as plain data and as text."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from asrkit.acoustic.gaussians import Gaussians
from asrkit.methods.ergodic.model import ErgodicHmm, InputEncoding
from asrkit.methods.vq.discrete import Discrete


def parameters(model: ErgodicHmm, reading: InputEncoding) -> dict[str, Any]:
    """Every array has the states first, and then the components."""
    outputs, states = model.outputs, len(model.initial)
    arrays = {
        "initial": model.initial,
        "transitions": model.transitions,
        "shares": model.stationary_distribution(),
    }
    if isinstance(outputs, Discrete):
        arrays |= {"symbols": np.array(reading.symbols), "probabilities": outputs.probabilities[:, 0]}
    elif isinstance(outputs, Gaussians):
        means = outputs.means + (0 if reading.origin is None else reading.origin)
        arrays["weights"] = outputs.weights.reshape(states, -1)
        arrays["means"] = means.reshape(states, -1, model.width)
        arrays["variances"] = outputs.variances.reshape(states, -1, model.width)
    else:
        arrays |= outputs.arrays()
    return {"outputs": outputs.kind, **{name: array.tolist() for name, array in arrays.items()}}


def describe(model: ErgodicHmm, reading: InputEncoding) -> Iterator[str]:
    """Lines of tab-separated tables."""
    known, states = parameters(model, reading), range(len(model.initial))
    yield "\t".join(["state", "share", "initial", *(f"to_{state}" for state in states)])
    for state, row in enumerate(np.column_stack([known["shares"], model.initial, model.transitions])):
        yield _row(state, row, ".4f")
    yield ""
    if isinstance(model.outputs, Discrete):
        yield "\t".join(["symbol", *(f"in_{state}" for state in states)])
        for symbol, row in zip(reading.symbols, np.transpose(known["probabilities"]), strict=True):
            yield _row(symbol, row, ".4f")
        return
    yield "state\tcomponent\tparameter\tvalues"
    names = ("weights", "means" if "means" in known else "predictors", "variances")
    for state, component in np.ndindex(np.shape(known["weights"])):
        for name in names:
            yield _row(f"{state}\t{component}\t{name}", np.atleast_1d(known[name][state][component]), ".5g")


def _row(head: object, values: Iterable[float], style: str) -> str:
    return "\t".join([str(head), *(format(value, style) for value in values)])
