"""All pairs of DTW distances among 300 clips, by asrkit and by dtaidistance's C code, on one core.

    python benchmarks/dtw.py DATA

Both get the same 13 MFCCs, unweighted steps and Euclidean distances, and both make use of the symmetry.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from dtaidistance import dtw_ndim
from threadpoolctl import threadpool_limits

from asrkit.corpus.inputs import find_inputs
from asrkit.features.extract import compute_features
from asrkit.features.settings import FeatureSettings
from asrkit.methods.templates.dtw import DtwOptions, all_pairs


def timed(compute: Callable[[], np.ndarray], repeats: int) -> tuple[np.ndarray, float]:
    """The outcome, and the least CPU seconds that it took."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        outcome = compute()
        seconds.append(time.process_time() - start)
    return outcome, min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "data", type=Path, help="a data directory or a folder of audio, such as FSDD's test set"
    )
    parser.add_argument("--clips", type=int, default=300)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    settings, dtw_options = FeatureSettings(rate=8000), DtwOptions("unweighted", "euclidean")
    clips = [
        compute_features(utterance.read(settings.rate), settings)
        for utterance in find_inputs([options.data])[: options.clips]
    ]
    doubles = [clip.astype(np.float64) for clip in clips]
    with threadpool_limits(1):
        all_pairs(clips[:2], dtw_options)  # loads the compiled kernel
        ours, our_seconds = timed(lambda: all_pairs(clips, dtw_options), options.repeats)
        theirs, their_seconds = timed(
            lambda: dtw_ndim.distance_matrix(doubles, use_c=True, parallel=False, inner_dist="euclidean"),
            options.repeats,
        )

    lengths = np.array([len(clip) for clip in clips])
    pairs = np.triu_indices(len(clips), 1)
    totals = ours * np.add.outer(lengths, lengths)
    print(f"{len(pairs[0])} pairs of {len(clips)} clips, {lengths.mean():.0f} frames on average")
    print(f"largest relative difference: {np.abs(totals[pairs] / theirs[pairs] - 1).max():.1e}")
    print(f"CPU seconds: asrkit {our_seconds:.3f}, dtaidistance {their_seconds:.3f}")
    print(f"ratio: {their_seconds / our_seconds:.2f}")


if __name__ == "__main__":
    main()
