"""Whisper inside asrkit, beside faster-whisper alone. docs/reference/whisper.md has the figures.

Both run as whole processes on one core and on the same WAV files, with 8-bit weights and greedy search.
Times are CPU seconds.
"""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from measure import Cost, asrkit, peer, run

from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.layouts import librispeech
from asrkit.pretrained import RATE, open_whisper
from asrkit.signal.audio import read_audio, write_audio

SCRIPTS = Path(__file__).parents[1] / "recipes/english/local"
NOISE_SECONDS, MUSIC_FILES, MUSIC_SECONDS = 120, 10, 30


@dataclass
class Benchmark:
    corpora: Path
    model: Path
    music: Path | None
    work: Path

    def decode(self, folder: Path, *options: object) -> Cost:
        return asrkit("decode", folder, "--model", self.model, "--jobs", 1, *options)

    def score(self, reference: str, hypothesis: str, *options: object) -> Any:
        for name, text in ("reference", reference), ("hypothesis", hypothesis):
            (self.work / name).write_text(text, encoding="utf-8")
        files = self.work / "reference", self.work / "hypothesis"
        return json.loads(
            asrkit("score", *files, "--json", "--normalize", "--language", "en", *options).output
        )

    def compared(self, folder: Path, reference: str) -> Iterator[str]:
        ours, theirs = self.decode(folder, "--written"), peer("whisper", self.model, folder)
        for name, cost in ("asrkit", ours), ("faster-whisper", theirs):
            errors = (
                "{wer:.2f}% WER ({substitutions} sub, {deletions} del, {insertions} ins in {words} words)"
            )
            yield f"{name}: {errors.format(**self.score(reference, cost.output))}, {_described(cost)}"
        yield f"{ours.cpu_seconds / theirs.cpu_seconds:.2f} times the time"

    @cached_property
    def audiobooks(self) -> tuple[np.ndarray, str]:
        """LibriSpeech's `test` end to end, and its transcript."""
        [utterances] = librispeech.read(self.corpora / "librispeech/test", print).values()
        samples = np.concatenate([utterance.read(RATE) for utterance in utterances])
        return samples, " ".join(str(utterance.text) for utterance in utterances)


def voices(benchmark: Benchmark) -> Iterator[str]:
    source, folder = benchmark.corpora / "voices", benchmark.work / "voices"
    run(sys.executable, SCRIPTS / "as_wav.py", source, folder)
    return benchmark.compared(folder, (source / "text").read_text(encoding="utf-8"))


def joined(benchmark: Benchmark) -> Iterator[str]:
    samples, text = benchmark.audiobooks
    write_audio(benchmark.work / "joined/joined.wav", samples, RATE)
    return benchmark.compared(benchmark.work / "joined", f"joined {text}\n")


def hour(benchmark: Benchmark) -> Iterator[str]:
    write_audio(benchmark.work / "hour/hour.wav", np.resize(benchmark.audiobooks[0], 3600 * RATE), RATE)
    yield f"asrkit: {_described(benchmark.decode(benchmark.work / 'hour'))}"


def boundaries(benchmark: Benchmark) -> Iterator[str]:
    """On the last four speakers; the others are for tuning."""
    source, folder = benchmark.corpora / "timit", benchmark.work / "timit"
    lines = (source / "words.ctm").read_text().splitlines(keepends=True)
    speakers = tuple(sorted({line.partition("-")[0] for line in lines})[-4:])
    for utterance in find_inputs([source]):
        if utterance.id.startswith(speakers):
            write_audio(folder / f"{utterance.id}.wav", utterance.read(RATE), RATE)
    reference = "".join(line for line in lines if line.startswith(speakers))
    ours, theirs = (
        benchmark.decode(folder, "--format", "ctm"),
        peer("whisper", benchmark.model, folder, "words"),
    )
    for name, cost in ("asrkit", ours), ("faster-whisper", theirs):
        figures = "{mean_ms:.1f} ms off, {within_50_ms:.1f}% within 50 ms, over {matched} of {words} words"
        yield f"{name}: {figures.format(**benchmark.score(reference, cost.output, '--boundaries'))}"


def no_speech(benchmark: Benchmark) -> Iterator[str]:
    folder = benchmark.work / "no-speech"
    run(sys.executable, SCRIPTS / "signals.py", folder)
    noise = next((benchmark.corpora / "noise/test").glob("kitchen.*"))
    write_audio(folder / "kitchen.wav", np.resize(read_audio(noise, RATE), NOISE_SECONDS * RATE), RATE)
    tracks = find_inputs([benchmark.music]) if benchmark.music else []
    for track in [track for track in tracks if track.seconds() > MUSIC_SECONDS][:MUSIC_FILES]:
        write_audio(folder / f"music-{track.id}.wav", track.read(RATE)[: MUSIC_SECONDS * RATE], RATE)
    seconds = sum(recording.seconds() for recording in find_inputs([folder]))
    ours, theirs = benchmark.decode(folder, "--written"), peer("whisper", benchmark.model, folder)
    for name, cost in ("asrkit", ours), ("faster-whisper", theirs):
        words = [word for line in cost.output.splitlines() for word in line.split()[1:]]
        words = [word for word in words if any(map(str.isalnum, word))]
        yield f"{name}: {len(words)} words in {seconds:.0f} s: {' '.join(words[:30])}"


def _described(cost: Cost) -> str:
    return f"{cost.cpu_seconds:.1f} s, {cost.megabytes:.0f} MB"


ROWS: dict[str, Callable[[Benchmark], Iterator[str]]] = {
    row.__name__.replace("_", "-"): row for row in (voices, joined, hour, boundaries, no_speech)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "corpora", type=Path, help="a folder with voices, librispeech/test, timit and noise/test"
    )
    parser.add_argument("model", type=Path, help="a Whisper folder, or whisper:NAME")
    parser.add_argument("rows", nargs="*", help=f"some of: {', '.join(ROWS)} (default: all)")
    parser.add_argument("--music", type=Path, help="a folder of music without singing, for no-speech")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    work = Path(tempfile.mkdtemp(prefix="asrkit-bench-"))
    try:
        benchmark = Benchmark(args.corpora, open_whisper(args.model).path, args.music, work)
        for name in args.rows or ROWS:
            for line in ROWS[name](benchmark):
                print(f"{name}, {line}", flush=True)
    finally:
        shutil.rmtree(work)


if __name__ == "__main__":
    main()
