"""Pronunciations for any word: from the lexicon, or else from its spelling or a G2P model."""

import logging
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

from asrkit.errors import short_list
from asrkit.language.lexicon.lexicon import Lexicon, Pronunciation, graphemes
from asrkit.text.normalize import spoken_words
from asrkit.text.spelling import word_key

if TYPE_CHECKING:
    from asrkit.language.lexicon.g2p import G2P

log = logging.getLogger(__name__)

_MAX_LISTED = 20  # a training set can have thousands of OOV words


@dataclass(frozen=True)
class Pronouncer:
    """`g2p` is called only when a word is missing, because a G2P model takes time to load or to train.

    For a graphemic model, `alphabet` holds its letters, and a word's pronunciation is its spelling.
    """

    lexicon: Lexicon
    g2p: Callable[[], "G2P | None"] = lambda: None
    alphabet: Collection[str] = ()
    english: bool = False

    def known_pronunciations(self, word: str) -> tuple[Pronunciation, ...]:
        """The pronunciations that need no G2P; there may be none."""
        if word in self.lexicon:
            return self.lexicon[word]
        spelled = tuple(map(self._known_letter, graphemes(word))) if self.alphabet else ()
        return (spelled,) if spelled and all(spelled) else ()

    def lexicon_for(self, words: Iterable[str], source: object) -> tuple[Lexicon, list[str]]:
        """A lexicon of `words`, and the words that even G2P cannot pronounce.

        One warning lists the first G2P predictions, and names `source` as the origin of the words.
        """
        entries: list[tuple[str, Pronunciation]] = []
        predictions, missing = [], []
        for word in {word_key(word): word for word in words}.values():
            variants = self.known_pronunciations(word)
            if not variants and (variants := self._predict(word)):
                predictions.append(f"{word} ({' '.join(variants[0])})")
            entries += [(word, variant) for variant in variants]
            missing += [] if variants else [word]
        if predictions:
            log.warning(
                "%s: not in the lexicon, so their pronunciations are guessed (to set them, list them in --lexicon): %s",
                source,
                short_list(predictions, _MAX_LISTED),
            )
        return Lexicon(entries), missing

    def _predict(self, word: str) -> tuple[Pronunciation, ...]:
        """Predict a pronunciation by G2P. Numbers and compounds are pronounced part by part."""
        parts = [
            self.known_pronunciations(part) or (g2p.predict(part) if (g2p := self.g2p()) else ())
            for part in spoken_words(word, english=self.english)
        ]
        return (tuple(chain.from_iterable(part[0] for part in parts)),) if parts and all(parts) else ()

    def _known_letter(self, letter: str) -> str:
        bare = unicodedata.normalize("NFD", letter)[0]
        return letter if letter in self.alphabet else bare if bare in self.alphabet else ""
