"""Pronunciations for words, whether or not a lexicon lists them."""

import logging
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

from asrkit.language.lexicon.lexicon import Lexicon, Pronunciation, graphemes
from asrkit.text.normalize import spoken_words
from asrkit.text.spelling import word_key

if TYPE_CHECKING:
    from asrkit.language.lexicon.g2p import G2P

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pronouncer:
    """`g2p` is called only when a word is missing, as a guesser takes time to load or to train.

    Where units are letters, `alphabet` holds them, and a word is simply spelled.
    """

    lexicon: Lexicon
    g2p: Callable[[], "G2P | None"] = lambda: None
    alphabet: Collection[str] = ()
    english: bool = False

    def known_pronunciations(self, word: str) -> tuple[Pronunciation, ...]:
        """The pronunciations that need no guessing; there may be none."""
        if word in self.lexicon:
            return self.lexicon[word]
        spelled = tuple(map(self._known_letter, graphemes(word))) if self.alphabet else ()
        return (spelled,) if spelled and all(spelled) else ()

    def lexicon_for(self, words: Iterable[str], source: object) -> tuple[Lexicon, list[str]]:
        """A lexicon of `words`, and those of them that not even a guess covers.

        One warning lists every guess, and names `source` as where the words came from.
        """
        entries: list[tuple[str, Pronunciation]] = []
        guesses, missing = [], []
        for word in {word_key(word): word for word in words}.values():
            variants = self.known_pronunciations(word)
            if not variants and (variants := self._guess(word)):
                guesses.append(f"{word} ({' '.join(variants[0])})")
            entries += [(word, variant) for variant in variants]
            missing += [] if variants else [word]
        if guesses:
            log.warning(
                "%s: not in the lexicon, so their pronunciations are guessed (to set them, list them in --lexicon): %s",
                source,
                ", ".join(guesses),
            )
        return Lexicon(entries), missing

    def _guess(self, word: str) -> tuple[Pronunciation, ...]:
        """Numbers and compounds are said part by part."""
        parts = [
            self.known_pronunciations(part) or (g2p.predict(part) if (g2p := self.g2p()) else ())
            for part in spoken_words(word, english=self.english)
        ]
        return (tuple(chain.from_iterable(part[0] for part in parts)),) if parts and all(parts) else ()

    def _known_letter(self, letter: str) -> str:
        bare = unicodedata.normalize("NFD", letter)[0]
        return letter if letter in self.alphabet else bare if bare in self.alphabet else ""
