"""Which columns a table's header names."""

import re
from collections.abc import Iterable, Sequence

from asrkit.io.delimited import Row

# The headings of each role in order of preference, normalised as by `heading_key`.
HEADINGS = {
    "file": "file path filename filepath wavfilename audiofilepath audiofile audiopath wavpath wavfile audio"
    " wav recording clip id",
    "text": "normalizedtext normalizedtranscription text sentence transcript transcription words wrd utterance"
    " word label",
    "speaker": "speaker speakerid speakername clientid spk spkid",
}
# These may also head a class, such as an emotion, or an utterance's id.
VAGUE_TEXT_HEADINGS = ("utterance", "word", "label")
_NOT_TEXT = re.compile(
    r"\w*(?:id|duration|length|size|rate|score|votes|date|time|path|translation)s?|dur|seconds|frames|samples"
    "|channels?|age|gender|sex|accents?|dialect|emotion|sentiment|class|category|intent|lang|language|locale"
    "|split|set|fold|source|license|notes?|comments?|name|speaker"
)


def heading_key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower())


def is_other_heading(key: str) -> bool:
    """Whether the heading names something that is not a transcript."""
    return bool(_NOT_TEXT.fullmatch(key))


def cell_at(cells: Sequence[str], column: int) -> str:
    return cells[column].strip() if 0 <= column < len(cells) else ""


def column_of(rows: Iterable[Row], column: int) -> list[str]:
    return [cell_at(cells, column) for _, cells in rows]


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells, less the empty ones that spreadsheets leave at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)
