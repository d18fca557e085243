"""Prints a Markdown table for each comparison, from the folder of systems that run.sh has measured."""

import json
import sys
from pathlib import Path

_WEIGHTS = ("lm_weight", "word_penalty", "duration_weight", "phone_penalty")
_RULES, _DURATIONS = ("product", "average"), ("none", "shared", "exponential", "gamma")
_TABLES = {
    "Untuned": [
        f"untuned-{rule}-{durations}-{min_frames}"
        for rule in _RULES
        for durations in _DURATIONS[:3]
        for min_frames in (1, 4)
    ],
    "Tuned": [f"tuned-{rule}-{durations}" for rule in _RULES for durations in _DURATIONS],
    "Time index": ["plain", "plain-oracle", "index-oracle", "plain-gamma", "index-first", "phone-first"],
    "Topology": ["chain", "topology", "chain-rescored", "chain-segmental"],
}


def row(system: Path) -> str:
    score, rival = json.loads((system / "score.json").read_text()), (system / "rival").read_text().strip()
    cells = [system.name, "{:.1f} ({:.1f} to {:.1f})".format(score["wer"], *score["interval"]), "", "", ""]
    if rival != system.name:
        versus = score["versus"]
        cells[2:4] = rival, "{:+.1f} ({:+.1f} to {:+.1f})".format(versus["difference"], *versus["interval"])
    if (system / "tuning.json").exists():
        tuned = json.loads((system / "tuning.json").read_text())["after"]
        if tuned["durations"] == "none":
            tuned["duration_weight"] = 0
        cells[4] = ", ".join(f"{tuned[name]:g}" for name in _WEIGHTS)
    return f"| {' | '.join(cells)} |"


def main(systems: Path) -> None:
    for title, names in _TABLES.items():
        if rows := [row(systems / name) for name in names if (systems / name / "rival").exists()]:
            print(
                f"### {title}\n\n| System | Error, % | Against | Difference | Weights |\n|---|---|---|---|---|"
            )
            print(*rows, "", sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
