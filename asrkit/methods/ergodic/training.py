"""Training an ergodic HMM from several initial models, since Baum-Welch finds only a local maximum."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asrkit.execution.workers import Workers
from asrkit.methods.ergodic.baum_welch import BaumWelchResult, baum_welch
from asrkit.methods.ergodic.initialization import ErgodicOptions, initial_model
from asrkit.methods.vq.discrete import Discrete

log = logging.getLogger(__name__)

# Discrete outputs are initialised at random, so one start often ends in a poor maximum.
DISCRETE_STARTS = 8


@dataclass(frozen=True)
class BaumWelchOptions:
    iterations: int  # the most from each start
    tolerance: float  # nats per frame
    starts: int | None  # None is `DISCRETE_STARTS` for discrete outputs, and otherwise one
    seed: int  # of the first start; each further start adds one


def train_ergodic(
    structure: ErgodicOptions, sequences: Sequence[np.ndarray], options: BaumWelchOptions, workers: Workers
) -> BaumWelchResult:
    """Run Baum-Welch on (frames, width) sequences from each start, and return the run with the highest likelihood."""
    log.info("training on %d frames in %d sequences", sum(map(len, sequences)), len(sequences))
    starts = options.starts or (DISCRETE_STARTS if structure.outputs == Discrete.kind else 1)
    runs = []
    for seed in range(options.seed, options.seed + starts):
        initial = initial_model(structure, sequences, seed, workers)
        runs.append(run := baum_welch(initial, sequences, workers, options.iterations, options.tolerance))
        log.info("seed %d: %.5f a frame after %d iterations", seed, run.history[-1], len(run.history) - 1)
    best = max(runs, key=lambda run: run.history[-1])
    if not best.converged and options.tolerance:
        log.warning("the likelihood had not settled after %d iterations; try more", options.iterations)
    return best
