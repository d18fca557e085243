"""Print LEXICON with the new words of TEXTS added: by rule where one applies, else as the G2P guessed."""

import argparse
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

Pronunciations = Mapping[str, list[str]]  # each is phones with spaces between

_SIBILANTS = ("S", "Z", "SH", "ZH", "CH", "JH")
_VOICELESS = ("P", "T", "K", "F", "TH", "S", "SH", "CH")
_AMERICAN = [
    (r"(?<=\w\w)our", "or"),
    (r"(?<=\w\w\w)is(?=e[sdr]?$|ing$|ation|ers$|able$)", "iz"),
    (r"(?<=[tb])re(?=s?$)", "er"),
]
# An ending, and what it may have replaced in the stem.
_ENDINGS = [
    ("'s", [""], "s"),
    ("ies", ["y"], "s"),
    ("s", [""], "s"),
    ("es", [""], "es"),
    ("ied", ["y"], "ed"),
    ("ed", ["e", ""], "ed"),
    ("'d", [""], "D"),
    ("'ll", [""], "AH L"),
    ("ing", ["e", ""], "IH NG"),
    ("iness", ["y"], "N AH S"),
    ("ness", [""], "N AH S"),
    ("less", [""], "L AH S"),
    ("ly", [""], "L IY"),
]
_PREFIXES = {"un": "AH N", "non": "N AA N", "sub": "S AH B", "mis": "M IH S"}
_SHORTEST_STEM = 3
# Short or rare parts turn up in words by chance: "car" and "pet".
_SHORTEST_PART = 4
_COMMON_WORDS = 10_000
_LONGEST_SPELLED = 5


def by_rule(word: str, lexicon: Pronunciations, common: Collection[str]) -> tuple[str, list[str]]:
    """The first rule that derives the word from others in the lexicon, and what it gives; maybe nothing."""
    for pattern, american in _AMERICAN:
        if (respelled := re.sub(pattern, american, word)) != word and respelled in common:
            return "British spelling", lexicon[respelled]
    for stem, ending in _stems(word):
        variants = lexicon.get(stem, []) if len(stem) >= _SHORTEST_STEM or "'" in word else []
        if inflected := [_inflected(phones, ending) for phones in variants if _takes(phones, ending)]:
            return "ending", inflected
    for prefix, phones in _PREFIXES.items():
        if (stem := word.removeprefix(prefix)) != word and len(stem) >= _SHORTEST_PART and stem in common:
            return "compound", [f"{phones} {rest}" for rest in lexicon[stem]]
    for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
        if word[:cut] in common and word[cut:] in common:
            return "compound", [f"{lexicon[word[:cut]][0]} {lexicon[word[cut:]][0]}"]
    return "", []


def _stems(word: str) -> Iterator[tuple[str, str]]:
    for written, replaced, ending in _ENDINGS:
        if word.endswith(written) and not (written == "s" and word.endswith(("ss", "us", "is"))):
            base = word.removesuffix(written)
            yield from ((base + letters, ending) for letters in replaced)
            if written in ("ed", "ing") and base[-1:] == base[-2:-1]:  # "blogged"
                yield base[:-1], ending


def _takes(phones: str, ending: str) -> bool:
    return ending != "es" or phones.split()[-1] in _SIBILANTS


def _inflected(phones: str, ending: str) -> str:
    last = phones.split()[-1]
    if ending in ("s", "es"):
        ending = "IH Z" if last in _SIBILANTS else "S" if last in _VOICELESS else "Z"
    elif ending == "ed":
        ending = "IH D" if last in ("T", "D") else "T" if last in _VOICELESS else "D"
    elif ending == "L IY" and last == "L":
        ending = "IY"
    return f"{phones} {ending}"


def spelled(letters: str, lexicon: Pronunciations) -> str:
    return " ".join("EY" if letter == "a" else lexicon[letter][0] for letter in letters)


def pronounce(
    word: str, lexicon: Pronunciations, common: Collection[str], acronyms: Collection[str], guesses: list[str]
) -> tuple[str, list[str]]:
    """The method and the pronunciations for a word that the lexicon lacks."""
    stem = word.removesuffix("s").removesuffix("'")
    if stem != word and stem in acronyms and stem in lexicon:
        inflected = [_inflected(phones, "s") for phones in lexicon[stem]]
        # "DNS" is not the plural of "DN", but "CPUs" is that of "CPU".
        return "letters", inflected if "'" in word else [*inflected, spelled(word, lexicon)]
    has_vowel = re.search("[aeiouy]", word)
    is_letters = word in acronyms or not has_vowel or len(word) < _SHORTEST_STEM
    if is_letters and word.isalpha() and len(word) <= _LONGEST_SPELLED:
        # "JSON" is a word to some and letters to others.
        is_sayable = has_vowel and (len(word) > _SHORTEST_STEM or word[1:2] in "aeiou")
        return "letters", [spelled(word, lexicon), *(guesses if is_sayable else [])]
    rule, derived = by_rule(word, lexicon, common)
    return (rule, derived) if derived else ("G2P", guesses)


def _read(path: Path) -> dict[str, list[str]]:
    entries = defaultdict(list)
    for line in path.read_text(encoding="utf-8").splitlines():
        word, *phones = line.split()
        entries[word].append(" ".join(phones))
    return dict(entries)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", type=Path, help="the folder of vocabulary.py, with the G2P's guesses.dict")
    parser.add_argument("lexicon", type=Path)
    args = parser.parse_args()
    lexicon, guesses = _read(args.lexicon), _read(args.texts / "guesses.dict")
    words, acronyms = ((args.texts / name).read_text().split() for name in ("words.txt", "acronyms.txt"))
    common, capitals = set(words[:_COMMON_WORDS]).intersection(lexicon), set(acronyms)

    # CMUdict reads some acronyms only as the names or words that they look like: "ira".
    for word in capitals.intersection(lexicon):
        if word.isalpha() and len(word) <= _SHORTEST_STEM:
            lexicon[word].append(spelled(word, lexicon))
    # Common words that the G2P gets wrong, as a language model pronounced them.
    corrections = _read(Path(__file__).with_name("corrections.dict"))
    lexicon |= {word: corrections[word] for word in words if word in corrections}
    methods: Counter[str] = Counter()
    for word in sorted(set(words).difference(lexicon), key=len):  # stems before what is made of them
        method, lexicon[word] = pronounce(word, lexicon, common, capitals, guesses[word])
        methods[method] += 1
    print(f"new words: {dict(methods.most_common())}", file=sys.stderr)
    for word in sorted(lexicon):
        sys.stdout.writelines(f"{word} {phones}\n" for phones in dict.fromkeys(lexicon[word]))


if __name__ == "__main__":
    main()
