"""Whether the lines of a text file begin with ids, as in Kaldi's `text`, or with their first words."""

import re
from collections import Counter

from asrkit.scoring.input_file import InputFile
from asrkit.scoring.normalization.unspaced import has_unspaced

_ID = re.compile(r"[\d_/]|^\w+(?:[-.]\w+)+$")
_SENTENCE_PUNCTUATION = re.compile(r"^[\"“‘'«¿¡(\[-]|[.,!?:;…]$|\w['’]\w|[，。？！、]")
# With the function words of `language`, these open most sentences and commands.
_OPENERS = re.compile(
    "i|we|an|is|was|am|in|on|as|so|no|yes|or|of|for|by|do|does|did|will|may|her|all|some|then|now"
    "|here|after|before|once|let|well|oh|okay|hello|hi|hey|good|thank|thanks|turn|play|set|open|close|switch|go|show"
    "|tell|give|make|take|get|put|press|die|ja|nee"
)


def first_fields(file: InputFile) -> list[str]:
    return [line.split(None, 1)[0] for line in file.head]


def has_ids(file: InputFile) -> bool | None:
    """None where it cannot be told, as for `meeting welcome back`: a recording's name may be any word."""
    if file.format != "text" or file.in_data_dir or not file.head:
        return True
    rows = [line.split() for line in file.head]
    fields = [row[0] for row in rows]
    with_text = [line for line, row in zip(file.head, rows, strict=True) if row[1:]]
    if with_text and all(re.match(r"\S+\t[^\t]*$", line) for line in with_text):
        return True
    if 2 * sum(map(_opens_with_id, rows)) > len(rows):
        return True
    if len(set(fields)) < len(fields):
        return False
    letters = all(len(field) == 1 and field.isalpha() and not has_unspaced(field) for field in fields)
    if letters and not set(fields) <= set("aAiIoOyY"):
        return True
    return False if not with_text or 3 * _sentence_openings(rows) >= len(rows) else None


def _opens_with_id(row: list[str]) -> bool:
    """A recording of a word or a phrase is often named after it, as in `yes yes`."""
    if len(row) == 1 and has_unspaced(row[0]):
        return False
    return bool(_ID.search(row[0])) or (len(row) > 1 and row[0].lower() == row[1].lower())


def _sentence_openings(rows: list[list[str]]) -> int:
    """How many of the lines begin as a sentence does."""
    from asrkit.scoring.normalization.language import ENGLISH_WORDS, FOREIGN_WORDS

    later_words = Counter(word.lower() for row in rows for word in row[1:])
    count = 0
    for first, *rest in rows:
        word = first.lower()
        common = word in ENGLISH_WORDS or word in FOREIGN_WORDS or _OPENERS.fullmatch(word)
        in_other_lines = len(word) > 1 and later_words[word] > [later.lower() for later in rest].count(word)
        written = rest and first.istitle() and rest[0].islower() and rest[-1][-1] in ".?!"
        count += bool(common or in_other_lines or written or _SENTENCE_PUNCTUATION.search(first))
    return count
