"""Choose the n-gram's words from the counts that texts.py left in TEXTS.

Writes there words.txt, likeliest first; new-words.txt, those that the lexicon lacks; and acronyms.txt.
"""

import argparse
from collections import Counter
from pathlib import Path

from asrkit.language.lexicon.files import read_words

# Roughly the weights that the texts get in the mixture.
WEIGHTS = {
    "wikipedia": 0.35,
    "books": 0.25,
    "podcasts": 0.2,
    "everyday": 0.08,
    "meetings": 0.04,
    "requests": 0.04,
    "calls": 0.02,
    "role-play": 0.02,
}
# A name that fills one document is no commoner for that, and a word seen once may never come again.
MAX_PER_DOCUMENT = 3
DISCOUNT = 0.9
# A word that the lexicon lacks and fewer documents have is as likely a misprint.
FEWEST_DOCUMENTS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", type=Path)
    parser.add_argument("lexicon", type=Path)
    parser.add_argument("size", type=int)
    args = parser.parse_args()

    share: dict[str, float] = {}
    documents: Counter[str] = Counter()
    in_capitals: Counter[str] = Counter()
    for name, weight in WEIGHTS.items():
        rows = [line.split("\t") for line in (args.texts / f"{name}.counts").read_text().splitlines()]
        total = sum(int(count) for _, count, _ in rows)
        for spelling, count, having in rows:
            word, capped = spelling.lower(), min(int(count), MAX_PER_DOCUMENT * int(having))
            share[word] = share.get(word, 0.0) + weight * (capped - DISCOUNT) / total
            documents[word] += int(having)
            in_capitals[word] += int(having) * (spelling != word)

    known = set(read_words(args.lexicon))
    candidates = (word for word in share if word in known or documents[word] >= FEWEST_DOCUMENTS)
    words = sorted(candidates, key=lambda word: (-share[word], word))[: args.size]
    lists = {
        "new-words": [word for word in words if word not in known],
        "acronyms": [word for word in words if 2 * in_capitals[word] > documents[word]],
        "words": words,  # last, as it marks the step as done
    }
    for name, listed in lists.items():
        (args.texts / f"{name}.txt").write_text("".join(f"{word}\n" for word in listed))


if __name__ == "__main__":
    main()
