"""Print what the states of the recipe's models stand for.   Usage: structure_tables.py OUT"""

import json
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from asrkit.formats.ctm import read_ctm
from asrkit.methods.vq.codebook import read_codes
from asrkit.result import Word

CLASSES = {
    "pause": "<sil>",
    "vowel": "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW",
    "glide": "L R W Y",
    "nasal": "M N NG",
    "plosive": "B D G K P T",
    "sibilant": "CH JH S SH Z ZH",
    "other fricative": "DH F HH TH V",
}
CLASS_OF = {phone: number for number, phones in enumerate(CLASSES.values()) for phone in phones.split()}
STATES, FRAME_SHIFT, FRAME_LENGTH = 5, 0.01, 0.025


def print_table(headers: list[str], rows: Iterable[list[str]]) -> None:
    for row in (headers, ["---"] * len(headers), *rows):
        print(f"| {' | '.join(row)} |")
    print()


def letter_rows(model: dict) -> Iterable[list[str]]:
    """Each symbol goes to the state that gives it most often."""
    joint = np.array(model["shares"])[:, None] * model["probabilities"]
    for state, share in enumerate(model["shares"]):
        is_assigned = joint.argmax(axis=0) == state
        symbols, self_loop_prob = (
            " ".join(np.array(model["symbols"])[is_assigned]),
            model["transitions"][state][state],
        )
        yield [
            str(state),
            f"`{symbols}`",
            f"{joint[state, is_assigned].sum() / share:.1%}",
            f"{share:.1%}",
            f"{self_loop_prob:.2f}",
        ]


def class_counts(path: Path, phones: dict[tuple[str, str], list[Word]]) -> np.ndarray:
    """(states, classes) frames, each by the phone at its middle."""
    counts = np.zeros((STATES, len(CLASSES)))
    for name, states in read_codes(path, STATES).items():
        middles, classes = np.arange(len(states)) * FRAME_SHIFT + FRAME_LENGTH / 2, np.zeros_like(states)
        for phone in phones[name, "1"]:
            classes[(phone.start <= middles) & (middles < phone.end)] = CLASS_OF[phone.word]
        np.add.at(counts, (states, classes), 1)
    return counts


def entropy(counts: np.ndarray) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log2(shares))


def main(out: Path) -> None:
    headers = ["State", "Its symbols", "Their share of its output", "Time in it", "Stays"]
    print_table(headers, letter_rows(json.loads((out / "letters.json").read_text())))
    phones, states, summary = read_ctm(out / "phones.ctm"), [], []
    for speaker in sorted((out / "speakers").iterdir()):
        counts = class_counts(speaker / "states.txt", phones)
        frames, by_class = counts.sum(), counts.sum(axis=0)
        for row in sorted(counts[counts.any(axis=1)], key=lambda row: (row.argmax(), -row.max() / row.sum())):
            cells = [f"{100 * count / row.sum():.0f}" for count in row]
            cells[row.argmax()] = f"**{cells[row.argmax()]}**"
            states.append([speaker.name, f"{row.sum() / frames:.0%}", *cells])
        mutual_information = entropy(by_class) + entropy(counts.sum(axis=1)) - entropy(counts)
        accuracies = [f"{correct / frames:.0%}" for correct in (counts.max(axis=1).sum(), by_class.max())]
        summary.append(
            [
                speaker.name,
                f"{frames * FRAME_SHIFT:.0f}",
                *accuracies,
                f"{mutual_information:.2f} of {entropy(by_class):.2f}",
            ]
        )
    print_table(["Speaker", "Time in the state", *CLASSES], states)
    print_table(["Speaker", "Seconds", "Class guessed from the state", "From nothing", "Bits told"], summary)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
