"""The written words of Whisper's text."""

import re
from collections.abc import Iterator, Sequence

from asrkit.scoring.normalization.unspaced import has_unspaced
from asrkit.text.normalize import spoken_words

# The limit on tokens may cut a note off.
_NOTE = re.compile(r"\[[^\]]*\]?|\([^)]*\)?|（[^）]*）?|【[^】]*】?|[\])♪♫\ufffd]")
_SENTENCE_END = re.compile(r"[.?!…。？！؟।]\W*$")
_OPENING = "¿¡«„“"
_UNSPACED_CLAUSE = re.compile(r".{1,16}?[，。、？！；：,.?!](?!\d)|.{1,16}")


def written_words(text: str) -> list[str]:
    """The words without notes of other sounds. Punctuation that stands alone joins a word.

    Text in a script without spaces is divided at its punctuation, and wherever a line of subtitles needs it.

    >>> written_words("(upbeat music) - ¿ Qué ? Tom & Ann... ♪♪ [BLANK")
    ['¿Qué?', 'Tom', '&', 'Ann...']
    >>> written_words("你好，我用iPhone打电话。")
    ['你好，', '我用iPhone打电话。']
    """
    words: list[str] = []
    opening = ""
    for token in _NOTE.sub(" ", text).split():
        for piece in _UNSPACED_CLAUSE.findall(token) if has_unspaced(token) else [token]:
            if spoken_words(piece, english=True):
                words.append(opening + piece)
                opening = ""
            elif piece[0] in _OPENING:
                opening += piece
            elif words and piece != "-" and not _SENTENCE_END.search(words[-1]):
                words[-1] += piece
    return words


def sentences(words: Sequence[str]) -> Iterator[range]:
    """The indices of each sentence's words."""
    first = 0
    for end, word in enumerate(words, 1):
        if end == len(words) or _SENTENCE_END.search(word):
            yield range(first, end)
            first = end
