"""Make a data directory of model-labelled clips: those where a second recogniser roughly agrees with Whisper."""

import argparse
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from rapidfuzz.distance import Levenshtein
from spoken import as_spoken
from transcribe_windows import RATE, read_windows

from asrkit.corpus.inputs import find_inputs
from asrkit.corpus.prepare import write_parts
from asrkit.execution.workers import local_workers
from asrkit.formats.kaldi_table import read_table

# The share of characters that may differ. Asking for more agreement would drop the hard speech, which teaches most.
MAX_DISAGREEMENT = 0.35
_CLAUSE_END = re.compile(r"(?<=[.?!,;:\"])\s+")


def mismatch(label: str, hypothesis: str) -> int:
    """Unrelated texts share letters by chance, so they get no credit for that."""
    if Levenshtein.normalized_distance(label, hypothesis) > 0.6:
        return len(label) + len(hypothesis)
    return Levenshtein.distance(label, hypothesis)


def split_window(text: str, hypotheses: Sequence[str]) -> list[str]:
    """Each clip's spoken words: the text is cut at punctuation, to be as near to the hypotheses as it can."""
    written = _CLAUSE_END.split(text)
    clauses = [*map(as_spoken, written)]
    # For each number of clauses used so far: the least mismatch, and the cuts that give it.
    best: dict[int, tuple[int, tuple[int, ...]]] = {0: (0, (0,))}
    for hypothesis in hypotheses:
        best = {
            end: min(
                (cost + mismatch(" ".join(clauses[start:end]), hypothesis), (*cuts, end))
                for start, (cost, cuts) in best.items()
                if start <= end
            )
            for end in range(len(clauses) + 1)
        }
    return [as_spoken(" ".join(written[start:end])) for start, end in pairwise(best[len(clauses)][1])]


def agreed(windows: Path, hypotheses: dict[str, str]) -> Iterator[tuple[str, str]]:
    for ids, text in read_windows(windows):
        second = [hypotheses.get(clip, "").lower() for clip in ids]
        for clip, label, hypothesis in zip(ids, split_window(text, second), second, strict=True):
            if label and Levenshtein.normalized_distance(label, hypothesis) <= MAX_DISAGREEMENT:
                yield clip, label


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a folder of audio")
    parser.add_argument("windows", type=Path, help="what transcribe_windows.py wrote for it")
    parser.add_argument("hypotheses", type=Path, help="what `asrkit decode` wrote for it")
    parser.add_argument("data", type=Path)
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    clips, labels = find_inputs([args.clips]), dict(agreed(args.windows, read_table(args.hypotheses)))
    logging.info("kept %d of %d clips", len(labels), len(clips))
    names = {clip: f"{args.data.name}-{clip.replace('/', '-')}" for clip in labels}
    kept = [
        replace(clip, id=names[clip.id], recording=names[clip.id], text=labels[clip.id])
        for clip in clips
        if clip.id in labels
    ]
    with local_workers(None) as workers:
        write_parts({"": kept}, args.data, logging.warning, False, workers, RATE)


if __name__ == "__main__":
    main()
