"""The tables of RESULTS.md, from a folder with a folder for each system.   Usage: letters_tables.py FOLDER"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

E_SET = tuple("BCDEGPTVZ")
SYSTEMS = {
    "plain": "Plain recogniser",
    "decode-cheap": "Network, cheap operators only",
    "decode-variable": "Network, variable depth",
    "decode-always": "Network, always deep",
    "segments-none": "Acoustic segments, HMMs only",
    "segments-variable": "Acoustic segments, variable depth",
}


def row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def heading(*cells: str) -> None:
    print()
    row(cells)
    print("|" + "---|" * len(cells))


def confusions(score: dict[str, Any]) -> dict[tuple[str, str], int]:
    pairs = {
        (str(confusion["reference"]).upper(), str(confusion["hypothesis"]).upper()): confusion
        for confusion in score["confusions"]
    }
    return {pair: confusion["count"] for pair, confusion in pairs.items() if set(pair) <= set(E_SET)}


def main(folder: Path) -> None:
    scores = {name: json.loads((folder / name / "score.json").read_text()) for name in SYSTEMS}
    print(f"{scores['plain']['sentences']} utterances, {scores['plain']['words']} words.")
    heading(
        "System",
        "Accuracy %",
        "Errors",
        "Against plain",
        "Within the E set",
        "DTW calls",
        "CPU s",
        "In operators",
    )
    for name, score in scores.items():
        versus, file = score["versus"], folder / name / "usage.json"
        usage = json.loads(file.read_text()) if file.exists() else None
        gain = [0.0 - change for change in (versus["difference"], *versus["interval"][::-1])]
        row(
            [
                SYSTEMS[name],
                f"{100 - score['wer']:.1f}",
                score["errors"],
                "{:+.1f} ({:+.1f} to {:+.1f})".format(*gain) if usage else "",
                sum(confusions(score).values()),
                usage["calls"].get("templates", 0) if usage else "",
                f"{sum(map(float, (folder / name / 'seconds').read_text().split())):.1f}",
                f"{sum(usage['seconds'].values()):.1f}" if usage else "",
            ]
        )
    plain, network = confusions(scores["plain"]), confusions(scores["decode-variable"])
    heading("Said \\ heard", *E_SET)
    for reference in E_SET:
        counts = (
            (plain.get((reference, hypothesis), 0), network.get((reference, hypothesis), 0))
            for hypothesis in E_SET
        )
        row([reference, *(f"{one} → {other}" if one or other else "" for one, other in counts)])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
