"""How well pronunciations are guessed for words that the guesser never saw."""

import hashlib
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from asrkit.errors import AsrkitError
from asrkit.language.guesser import Guesser
from asrkit.language.lexicon import Lexicon, letters


@dataclass(frozen=True)
class GuessErrors:
    words: int
    wrong_words: int
    phones: int
    wrong_phones: int  # substituted, deleted and inserted


def hold_out(lexicon: Lexicon, share: float) -> tuple[Lexicon, Lexicon]:
    """Split into the rest and about `share` of the words, chosen by a hash, so always the same ones.

    Words with the same letters, such as "king's" and "kings", are one word to a guesser: they stay together.
    """
    spellings = sorted({letters(word) for word in lexicon}, key=_digest)
    held = set(spellings[: round(share * len(spellings))] if 0 < share < 1 else [])
    if not 0 < len(held) < len(spellings):
        raise AsrkitError(f"cannot hold out a share of {share:g} of {len(spellings)} words and keep the rest")
    return (
        Lexicon(entry for entry in lexicon.entries() if letters(entry[0]) not in held),
        Lexicon(entry for entry in lexicon.entries() if letters(entry[0]) in held),
    )


def count_guess_errors(guesser: Guesser, reference: Lexicon) -> GuessErrors:
    """Compare each word's best guess with its nearest pronunciation. No guess is all deletions."""
    nearest = []
    for word in reference:
        guess = next(iter(guesser.guess(word)), ())
        nearest.append(min((Levenshtein.distance(guess, phones), len(phones)) for phones in reference[word]))
    return GuessErrors(
        words=len(nearest),
        wrong_words=sum(edits > 0 for edits, _ in nearest),
        phones=sum(length for _, length in nearest),
        wrong_phones=sum(edits for edits, _ in nearest),
    )


def _digest(spelling: tuple[str, ...]) -> bytes:
    return hashlib.sha256("".join(spelling).encode()).digest()
