"""Baum-Welch on an ergodic HMM with Gaussian mixtures, by asrkit and by hmmlearn's GMMHMM, on one core.

    python benchmarks/hmm.py

Both start from the same model, on the same frames, which are drawn from another. hmmlearn runs its faster
implementation, `scaling`. asrkit's time includes one more pass, which scores the final model.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from hmmlearn.hmm import GMMHMM

from asrkit.acoustic.gaussians import Gaussians
from asrkit.execution.workers import local_workers
from asrkit.methods.ergodic.baum_welch import baum_welch
from asrkit.methods.ergodic.model import ErgodicHmm
from asrkit.methods.ergodic.sampling import sample

STATES, MIXTURES, DIMENSIONS, SEQUENCE_FRAMES = 10, 8, 39, 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sequences", type=int, default=100, help=f"of {SEQUENCE_FRAMES} frames each")
    parser.add_argument("--iterations", type=int, default=3)
    options = parser.parse_args()

    rng, shape = np.random.default_rng(0), (STATES * MIXTURES, DIMENSIONS)
    # The Gaussians overlap, so that asrkit gains little by passing over negligible posteriors.
    means, weights = rng.normal(0, 0.4, shape), np.full(STATES * MIXTURES, 1 / MIXTURES)
    outputs = Gaussians(np.arange(STATES + 1) * MIXTURES, weights, means, np.ones(shape))
    source = ErgodicHmm(np.full(STATES, 1 / STATES), 0.8 * np.eye(STATES) + 0.2 / STATES, outputs)
    sequences = [sample(source, SEQUENCE_FRAMES, rng)[0] for _ in range(options.sequences)]
    outputs = replace(outputs, means=means + rng.normal(0, 0.2, shape))

    peer = GMMHMM(
        STATES, MIXTURES, n_iter=options.iterations, tol=0, init_params="", implementation="scaling"
    )
    # Its set-up runs k-means even when it is given a model, and that is no part of Baum-Welch.
    peer._init = lambda *_: peer._init_covar_priors() or peer._fix_priors_shape()
    peer.n_features, peer.startprob_, peer.transmat_ = DIMENSIONS, source.initial, source.transitions
    peer.weights_ = weights.reshape(STATES, MIXTURES)
    peer.means_, peer.covars_ = (
        array.reshape(STATES, MIXTURES, -1) for array in (outputs.means, outputs.variances)
    )
    start, frames = replace(source, outputs=outputs), np.concatenate(sequences, dtype=np.float64)
    with local_workers(1) as workers:
        baum_welch(start, sequences[:1], workers, 1)  # loads the compiled kernels
        began = time.process_time()
        ours = baum_welch(start, sequences, workers, options.iterations)
        between = time.process_time()
        peer.fit(frames, [SEQUENCE_FRAMES] * options.sequences)
        our_seconds, their_seconds = between - began, time.process_time() - between

    print(
        f"{options.iterations} iterations, {STATES} states of {MIXTURES}, {len(frames)} frames of {DIMENSIONS}"
    )
    for ours_per_frame, theirs in zip(ours.history, peer.monitor_.history, strict=False):
        print(f"log-likelihood a frame: asrkit {ours_per_frame:.5f}, hmmlearn {theirs / len(frames):.5f}")
    print(f"CPU seconds: asrkit {our_seconds:.2f}, hmmlearn {their_seconds:.2f}")
    print(f"ratio: {their_seconds / our_seconds:.2f}")


if __name__ == "__main__":
    main()
