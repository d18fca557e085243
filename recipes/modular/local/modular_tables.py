"""Prints Markdown tables of what run.sh has measured."""

import json
import sys
from pathlib import Path


def system_row(path: Path) -> str:
    score = json.loads(path.read_text())
    cells = [path.stem, "{:.1f} ({:.1f} to {:.1f})".format(score["wer"], *score["interval"]), "", "", ""]
    if (oracle := path.with_suffix(".oracle")).exists():
        versus, lattices = score["versus"], json.loads(oracle.read_text())
        cells[2] = "{:+.1f} ({:+.1f} to {:+.1f})".format(versus["difference"], *versus["interval"])
        cells[3:] = f"{lattices['oracle']['wer']:.1f}", f"{lattices['density']:.0f}"
    return f"| {' | '.join(cells)} |"


def cohort_row(path: Path) -> str:
    row = "| {} | {cohorts:,} | {own_cohort:.2f} | {words} | {kept:.2f} | {tried:.1f} | {lost:.1f} |"
    return row.format(path.stem, **json.loads(path.read_text()))


def print_table(headers: list[str], rows: list[str]) -> None:
    if rows:
        print(f"| {' | '.join(headers)} |", "|---" * len(headers) + "|", *rows, "", sep="\n")


def main(work: Path) -> None:
    for task in "an4", "english":
        headers = [task, "Word error", "Against integrated", "Lattice oracle", "Links a word"]
        print_table(headers, [system_row(path) for path in sorted((work / task).glob("*.json"))])
    headers = ["Classes-errors", "Cohorts", "Own cohort", "Words", "Kept", "Tried", "Lost"]
    print_table(headers, [cohort_row(path) for path in sorted(work.glob("english/*.cohorts"))])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
