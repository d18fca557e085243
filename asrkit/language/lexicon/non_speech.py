"""Other toolkits' entries and phones for silence and noise. asrkit models pauses itself, so they are not words."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from asrkit.errors import short_list

log = logging.getLogger(__name__)

# Whether to keep an entry for noise, given its word and its phones.
KeepEntry = Callable[[str, list[str]], bool]

# Kaldi's, MFA's, HTK's and Julius's names, perhaps with a word position; and Sphinx's +NOISE+.
NON_SPEECH_PHONE = re.compile(
    r"(?:sil[be]?|sp|spn|nsn)(?:_[bies])?|\+\w+\+|<\w+>|\[[a-z_]{3,}\]", re.IGNORECASE
)
MARKER_WORD = re.compile(r"<.+>|\[.+\]|\{.+\}|\(.+\)|\+.+\+|[!%]\w+|sent-(?:start|end)", re.IGNORECASE)
_PAUSE_PHONES = frozenset(("sp", "sil", "SP", "SIL"))


def speech_entries(entries: Sequence[tuple[str, str]], path: Path, keep: KeepEntry) -> list[tuple[str, str]]:
    """The (word, phones) entries less those for silence and noise, and without the pauses that HTK's end in."""
    markers = {word for word, _ in entries if not word.isalpha() and MARKER_WORD.fullmatch(word)}
    phones_of_words = set(" ".join(phones for word, phones in entries if word not in markers).split())
    non_speech = set(filter(NON_SPEECH_PHONE.fullmatch, phones_of_words))
    if not markers and not non_speech:
        return list(entries)
    split = [(word, phones.split()) for word, phones in entries]
    # Where units are clusters or syllables, `sp` is a sound. Then words also begin with it.
    speech = (phones_of_words - non_speech) | {
        phones[0] for word, phones in split if word not in markers and not non_speech.issuperset(phones)
    }
    pauses = _PAUSE_PHONES - speech
    kept, skipped = [], []
    for word, phones in split:
        if not speech.isdisjoint(phones) or (word in markers and len(phones) > 2):
            kept.append((word, " ".join(phone for phone in phones if phone not in pauses) or phones[0]))
        elif phones and keep(word, phones):
            kept.append((word, " ".join(phones)))
        else:
            skipped.append(word)
    if skipped:
        log.info("%s: skipped as silence or noise: %s", path, short_list(dict.fromkeys(skipped), 5))
    return kept
