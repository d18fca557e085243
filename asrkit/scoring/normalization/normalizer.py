"""The choice of a normaliser. The rules of `--normalize` are imported only when they are used."""

import logging
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from asrkit.text.spelling import word_key

log = logging.getLogger(__name__)

Normalizer = Callable[[str], str]


@dataclass(frozen=True)
class TextOptions:
    """The options of `asrkit score` that say which differences are errors. `language` None is detected."""

    case_sensitive: bool = False
    normalize: bool = False
    language: str | None = None

    def normalizer(self, references: Iterable[str]) -> Normalizer:
        """The references alone choose the rules, so that all systems are scored alike."""
        if not self.normalize:
            return _key_with_capitals if self.case_sensitive else word_key
        from asrkit.scoring.normalization.basic import normalize_basic
        from asrkit.scoring.normalization.english import normalize_english
        from asrkit.scoring.normalization.language import detected_normalizer, names_english

        if self.language:
            return normalize_english if names_english(self.language) else normalize_basic
        if (normalize := detected_normalizer(references)) is normalize_basic:
            log.info(
                "the references do not look English, so only capitals, punctuation and markers are normalised; "
                "--language en applies the English rules too"
            )
        return normalize


def _key_with_capitals(text: str) -> str:
    return text if text.isascii() else nfc("".join(word_key(c) if c == c.lower() else c for c in text))


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)
