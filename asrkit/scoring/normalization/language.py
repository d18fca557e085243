"""Whether a text is English, told from its function words and its letters."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice

from asrkit.scoring.normalization.basic import normalize_basic
from asrkit.scoring.normalization.english import normalize_english

# Neither set has a word that is common on the other side, such as "a", "in", "is", "was", "die" or "do".
ENGLISH_WORDS = frozenset(
    re.findall(
        r"\w+",
        """the and that this these those with from you your she they their them his it its are were been have has
        would could should not but what which who when where why how there about our my please to
        he him at be can if out up had
        one two three four five seven eight nine twenty thirty hundred thousand""",
    )
)
# Of Dutch, German, French, Spanish, Portuguese, Italian, Scandinavian, Slavic, Finnish, Turkish and Indonesian.
FOREIGN_WORDS = frozenset(
    re.findall(
        r"\w+",
        """de het een en van ik je niet dat zijn op voor ze hij wij der das und ist nicht ich sie ein eine zu mit
        wir auf dem den es le la les et est un une des du il elle nous vous pas que qui pour dans avec ce el los
        las una por para con del se lo uma em os eu ele ela com da tem tenho di che non sono gli och att jag
        det og ikke jeg nie jest na ja ei bir ve bu yang ini itu tidak saya""",
    )
)
_SAMPLE_TEXTS, _SAMPLE_CHARACTERS = 2000, 20_000


def names_english(language: str) -> bool:
    return re.split("[-_]", language.lower())[0] in ("en", "eng", "english")


def detected_normalizer(texts: Iterable[str]) -> Callable[[str], str]:
    """The English one, unless more words speak for another language than for English."""
    sample = (text[:_SAMPLE_CHARACTERS] for text in islice(texts, _SAMPLE_TEXTS))
    words = [word for text in sample for word in normalize_basic(text).split()]
    english = sum(word in ENGLISH_WORDS or word.endswith(("n't", "'re", "'ll", "'ve")) for word in words)
    foreign = sum(word in FOREIGN_WORDS or (not word.isascii() and word[0].isalpha()) for word in words)
    if english < foreign:
        return normalize_basic
    # Among English sentences there may be others, whose accents tell words apart.
    return partial(normalize_english, keep_accents=english < 4 * foreign)
