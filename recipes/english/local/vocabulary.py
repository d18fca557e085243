"""Print the likeliest words of a lexicon, by their mean share in the texts, and those of modern-words.txt."""

import argparse
from collections import Counter
from pathlib import Path

from asrkit.formats.lexicon import read_words


def word_shares(text: Path) -> dict[str, float]:
    with text.open(encoding="utf-8") as lines:
        counts = Counter(word for line in lines for word in line.split())
    total = counts.total()
    return {word: count / total for word, count in counts.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lexicon", type=Path)
    parser.add_argument("size", type=int)
    parser.add_argument("texts", type=Path, nargs="+")
    args = parser.parse_args()
    known = set(read_words(args.lexicon))
    shares = [word_shares(text) for text in args.texts]
    likelihood = {word: sum(share.get(word, 0.0) for share in shares) for word in known}
    modern = known.intersection(Path(__file__).with_name("modern-words.txt").read_text().split())
    others = sorted((word for word in known - modern if likelihood[word]), key=lambda w: (-likelihood[w], w))
    print(*[*sorted(modern), *others][: args.size], sep="\n")


if __name__ == "__main__":
    main()
