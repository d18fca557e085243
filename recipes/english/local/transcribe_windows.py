"""Transcribe clips with Whisper, into lines of JSON with `ids` and `text`. A run that is broken off goes on.

Whisper takes as long for one clip as for 30 seconds, so each line is for several clips.
"""

import argparse
import json
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.utterance import Utterance

RATE = 16000
WINDOW_SECONDS, GAP_SECONDS = 29.5, 0.4
WINDOWS_PER_BATCH = 8
MAX_TOKENS = 160
_FRAME, _EDGE_FRAMES, _SILENCE_DB = 320, 12, 28

Window = tuple[list[str], np.ndarray]  # the clips' ids, and their samples end to end


def trimmed(samples: np.ndarray) -> np.ndarray:
    """Without long silences at the ends, and at one level, so that a window's clips sound alike."""
    frames = np.pad(samples, (0, _FRAME - len(samples) % _FRAME)).reshape(-1, _FRAME)
    power = np.convolve(np.square(frames).mean(axis=1), np.ones(5) / 5, "same") + 1e-12
    loud = np.flatnonzero(power > power.max() * 10 ** (-_SILENCE_DB / 10))
    kept = frames[max(0, loud[0] - _EDGE_FRAMES) : loud[-1] + _EDGE_FRAMES].ravel()
    return np.clip(kept * np.float32(0.15 / np.sqrt(power.max())), -1, 1)


def windows(clips: Iterable[Utterance]) -> Iterator[Window]:
    """As many clips to a window as fit, and at least one."""
    ids: list[str] = []
    joined = np.zeros(0, np.float32)
    for clip in clips:
        samples = np.pad(trimmed(clip.read(RATE)), (0, round(GAP_SECONDS * RATE)))
        if ids and len(joined) + len(samples) > WINDOW_SECONDS * RATE:
            yield ids, joined
            ids, joined = [], joined[:0]
        ids, joined = [*ids, clip.id], np.concatenate([joined, samples])
    if ids:
        yield ids, joined


def whisper(folder: Path, threads: int) -> Callable[[list[np.ndarray]], list[str]]:
    from faster_whisper import WhisperModel
    from faster_whisper.audio import pad_or_trim
    from faster_whisper.tokenizer import Tokenizer

    model = WhisperModel(str(folder), compute_type="int8", cpu_threads=threads)
    tokenizer = Tokenizer(model.hf_tokenizer, model.model.is_multilingual, "transcribe", "en")
    prompt = model.get_prompt(tokenizer, [], without_timestamps=True)

    def transcribe(batch: list[np.ndarray]) -> list[str]:
        padded = [np.pad(samples, (0, max(0, 30 * RATE - len(samples)))) for samples in batch]
        encoded = model.encode(np.stack([pad_or_trim(model.feature_extractor(window)) for window in padded]))
        results = model.model.generate(encoded, [prompt] * len(batch), beam_size=1, max_length=2 * MAX_TOKENS)
        return [tokenizer.decode(result.sequences_ids[0]).strip() for result in results]

    return transcribe


def read_windows(path: Path) -> list[tuple[list[str], str]]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [(record["ids"], record["text"]) for record in map(json.loads, lines)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a data directory, or a folder of audio")
    parser.add_argument("whisper", type=Path, help="a model in faster-whisper's layout")
    parser.add_argument("windows", type=Path)
    parser.add_argument("--jobs", type=int, default=0)
    args = parser.parse_args()
    done = {clip for ids, _ in read_windows(args.windows) for clip in ids}
    pending = windows(clip for clip in find_inputs([args.clips]) if clip.id not in done)
    transcribe = whisper(args.whisper, args.jobs)
    args.windows.parent.mkdir(parents=True, exist_ok=True)
    while batch := list(islice(pending, WINDOWS_PER_BATCH)):
        texts = transcribe([samples for _, samples in batch])
        records = [{"ids": ids, "text": text} for (ids, _), text in zip(batch, texts, strict=True)]
        with args.windows.open("a", encoding="utf-8") as file:
            file.write("".join(json.dumps(record) + "\n" for record in records))


if __name__ == "__main__":
    main()
