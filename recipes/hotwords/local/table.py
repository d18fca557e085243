"""Print a Markdown table of how many listed words each run found, and of all its other errors.

Usage: table.py FOLDER HYPOTHESES...    where FOLDER is an output of lists.py
"""

import sys
from collections import Counter
from pathlib import Path

from rapidfuzz.distance import Levenshtein

COLUMNS = {
    "Occurrences found": "listed",
    "Of words that were absent anyway": "absent",
    "Other errors": "other",
    "Errors in utterances without a listed word": "elsewhere",
}


def read_transcripts(path: Path) -> dict[str, list[str]]:
    return {name: words for name, *words in map(str.split, path.read_text("utf-8").splitlines())}


def row(references: dict[str, list[str]], run: Path, lists: dict[str, set[str]]) -> list[str]:
    """Every error but a missed occurrence is an other error, so false alarms are among those."""
    counts, totals, false_alarms = Counter[str](), Counter[str](), 0
    hypotheses = read_transcripts(run)
    for name, reference in references.items():
        edits = Levenshtein.editops(reference, hypotheses[name])
        wrong = [reference[edit.src_pos] for edit in edits if edit.tag != "insert"]
        false_alarms += sum(
            hypotheses[name][e.dest_pos] in lists["listed"] for e in edits if e.tag != "delete"
        )
        for key, words in lists.items():
            totals[key] += sum(word in words for word in reference)
            counts[key] += sum(word in words for word in reference) - sum(word in words for word in wrong)
        counts["other"] += len(edits) - sum(word in lists["listed"] for word in wrong)
        totals["other"] += sum(word not in lists["listed"] for word in reference)
        if lists["listed"].isdisjoint(reference):
            counts["elsewhere"] += len(edits)
            totals["elsewhere"] += len(reference)
    shares = [
        f"{100 * counts[key] / max(1, totals[key]):.{0 if key in lists else 2}f}% ({counts[key]}/{totals[key]})"
        for key in COLUMNS.values()
    ]
    return [run.stem, *shares, str(false_alarms)]


def main() -> None:
    folder, *runs = map(Path, sys.argv[1:])
    references = read_transcripts(folder / "data" / "text")
    files = {"listed": "hotwords.txt", "absent": "absent.txt"}
    lists = {key: set((folder / file).read_text("utf-8").split()) for key, file in files.items()}
    header = ["Run", *COLUMNS, "False alarms"]
    for cells in header, ["---"] * len(header), *(row(references, run, lists) for run in runs):
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
