"""Copy a folder of audio as 16 kHz WAV, with or without noise."""

import argparse
from pathlib import Path

import numpy as np

from asrkit.corpus.inputs import find_inputs
from asrkit.signal.audio import read_audio, write_audio

RATE = 16000
FRAME = 2048


def loudest_frame(samples: np.ndarray) -> float:
    """The greatest energy of any 2,048 samples that start at a multiple of that."""
    frames = np.pad(samples, (0, -len(samples) % FRAME)).reshape(-1, FRAME)
    return float(np.square(frames, dtype=np.float64).sum(axis=1).max())


def with_noise(speech: np.ndarray, noise: np.ndarray, db: float, rng: np.random.Generator) -> np.ndarray:
    """Add a random stretch of the noise, with its loudest frame `db` under that of the speech."""
    stretch = noise[rng.integers(len(noise) - len(speech)) :][: len(speech)]
    mixed = speech + stretch * np.sqrt(loudest_frame(speech) / loudest_frame(stretch) / 10 ** (db / 10))
    return mixed / max(1.0, float(np.abs(mixed).max()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    parser.add_argument("--noise", type=Path, metavar="FILE")
    parser.add_argument("--db", type=float, default=12.0)
    args = parser.parse_args()
    noise, rng = read_audio(args.noise, RATE) if args.noise else None, np.random.default_rng(0)
    for recording in find_inputs([args.source]):
        samples = recording.read(RATE)
        if noise is not None:
            samples = with_noise(samples, noise, args.db, rng)
        write_audio(args.target / f"{recording.id}.wav", samples, RATE)


if __name__ == "__main__":
    main()
