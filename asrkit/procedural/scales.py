"""What a network's scores mean: how they accumulate along a path, and how they combine where paths meet."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Semiring:
    one: float
    zero: float
    times: Callable[[float, float], float]
    plus: Callable[[float, float], float]
    of_log: Callable[[float], float]
    to_log: Callable[[float], float]


def _log(probability: float) -> float:
    return math.log(probability) if probability > 0 else -math.inf


def _exp(score: float) -> float:
    return math.exp(score) if score < 709 else math.inf


def _log_sum(one: float, other: float) -> float:
    return float(np.logaddexp(one, other))


SEMIRINGS = {
    "log": Semiring(0.0, -math.inf, operator.add, _log_sum, float, float),
    "probability": Semiring(1.0, 0.0, operator.mul, operator.add, _exp, _log),
    "cost": Semiring(0.0, math.inf, operator.add, lambda a, b: -_log_sum(-a, -b), operator.neg, operator.neg),
}
