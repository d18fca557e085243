"""Write synthetic telephone signals and alarms, in which a recogniser should find no words."""

import argparse
from pathlib import Path

import numpy as np

from asrkit.signal.audio import write_audio

RATE, SECONDS = 16000, 18
TIMES = np.arange(SECONDS * RATE) / RATE


def beeps(hertz: list[float], on: float, off: float) -> np.ndarray:
    return np.sin(2 * np.pi * np.outer(hertz, TIMES)).sum(axis=0) * (TIMES % (on + off) < on)


def keys() -> np.ndarray:
    """DTMF: each key is one of four low tones with one of three high ones."""
    key = (TIMES / 0.3).astype(int) * 7 % 12
    low, high = np.array([697, 770, 852, 941])[key // 3], np.array([1209, 1336, 1477])[key % 3]
    return (np.sin(2 * np.pi * low * TIMES) + np.sin(2 * np.pi * high * TIMES)) * (TIMES % 0.3 < 0.15)


def siren(low: float, high: float, period: float) -> np.ndarray:
    hertz = low + (high - low) * np.abs(TIMES / period % 1 * 2 - 1)
    return np.tanh(3 * np.sin(2 * np.pi * np.cumsum(hertz) / RATE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    signals = {
        "ring-america": beeps([440, 480], 2, 4),
        "ring-europe": beeps([425], 1, 4),
        "ring-britain": beeps([400, 450], 0.4, 0.2) * (TIMES % 3 < 1.1),
        "busy-america": beeps([480, 620], 0.5, 0.5),
        "busy-europe": beeps([425], 0.25, 0.25),
        "keys": keys(),
        "smoke-alarm": beeps([3100], 0.5, 0.5) * (TIMES % 4 < 3),
        "alarm-clock": beeps([2048, 6144], 0.06, 0.06) * (TIMES % 1 < 0.5),
        "siren-slow": siren(600, 1400, 4),
        "siren-fast": siren(600, 1400, 0.3),
    }
    for name, samples in signals.items():
        write_audio(folder / f"{name}.wav", 0.2 * samples, RATE)


if __name__ == "__main__":
    main()
