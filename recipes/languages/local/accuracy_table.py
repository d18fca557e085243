"""Prints accuracy by length of speech, as Markdown, from what run.sh has identified."""

import sys
from pathlib import Path

# A column's title, the file of answers, and the right answer for each source of samples.
_COLUMNS = (
    ("Five languages", "five", {name: name for name in ("en", "es", "fr", "it", "ru")}),
    ("English or Spanish, one speaker", "two", {"en": "en", "es": "es"}),
    ("Other speakers of English, among five", "five", {"others": "en"}),
)


def outcomes(path: Path, truth: dict[str, str]) -> dict[float, list[bool]]:
    correct: dict[float, list[bool]] = {}
    for name, *answer in map(str.split, path.read_text().splitlines()):
        source, seconds, _ = name.split("/")
        if source in truth:
            correct.setdefault(float(seconds), []).append(answer == [truth[source]])
    return correct


def cell(correct: list[bool]) -> str:
    return (
        f"{100 * sum(correct) / len(correct):.1f}% ({sum(correct):,} of {len(correct):,})" if correct else ""
    )


def main(work: Path) -> None:
    columns = {
        title: column for title, name, truth in _COLUMNS if (column := outcomes(work / f"{name}.txt", truth))
    }
    print(f"| Speech | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for seconds in sorted(set().union(*columns.values())):
        print(
            f"| {seconds:g} s | {' | '.join(cell(column.get(seconds, [])) for column in columns.values())} |"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
