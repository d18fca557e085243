"""References and hypotheses by id, and the reading of the formats that have a line for each utterance."""

import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from asrkit.errors import FileError, short_list
from asrkit.formats.jsonl import JsonlRecord, parse_record
from asrkit.formats.kaldi_table import read_table
from asrkit.formats.trn import (
    Alternatives,
    OptionalWord,
    parse_alternatives,
    split_trn,
    without_sentence_marks,
)
from asrkit.io.text import numbered_lines
from asrkit.scoring.input_file import InputFile, open_input
from asrkit.scoring.normalization.normalizer import Normalizer, nfc

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TranscriptFile:
    """The utterances of one file by id, in its order."""

    path: Path
    texts: dict[str, str] = field(default_factory=dict)
    alternatives: dict[str, Alternatives] = field(default_factory=dict)  # where there are, or optional words
    records: dict[str, JsonlRecord] = field(default_factory=dict)  # of jsonl
    speakers: dict[str, str] = field(default_factory=dict)  # of STM

    def add(self, id: str, alternatives: Alternatives) -> None:
        """Add an utterance. Its text is made of the first alternatives."""
        words = [word for options in alternatives for word in options[0]]
        self.texts[id] = " ".join(words)
        if any(len(options) > 1 for options in alternatives) or OptionalWord in map(type, words):
            self.alternatives[id] = alternatives

    def renamed(self, new_ids: Mapping[str, str]) -> "TranscriptFile":
        """Only the utterances in `new_ids`, under those ids."""
        return TranscriptFile(
            self.path,
            {new: self.texts[id] for id, new in new_ids.items()},
            {new: self.alternatives[id] for id, new in new_ids.items() if id in self.alternatives},
            {new: self.records[id] for id, new in new_ids.items() if id in self.records},
        )

    def normalized(self, normalize: Normalizer) -> "TranscriptFile":
        return replace(
            self,
            texts={id: normalize(text) for id, text in self.texts.items()},
            alternatives={id: _normalized(choices, normalize) for id, choices in self.alternatives.items()},
        )


class Pairing(NamedTuple):
    """Two files whose ids agree. `missing` counts the references without a hypothesis."""

    references: TranscriptFile
    hypotheses: TranscriptFile
    missing: int


def _normalized(alternatives: Alternatives, normalize: Normalizer) -> Alternatives:
    """The words between two choices are normalised together, since a number or a marker may span several."""
    merged: Alternatives = []
    for fixed, group in groupby(alternatives, lambda options: len(options) == 1):
        run = list(group)
        merged += [[tuple(word for (words,) in run for word in words)]] if fixed else run
    return [[tuple(_normalized_words(words, normalize)) for words in options] for options in merged]


def _normalized_words(words: Sequence[str], normalize: Normalizer) -> Iterator[str]:
    for word_type, run in groupby(words, type):  # an optional word stays optional
        yield from map(word_type, normalize(" ".join(run)).split())


def read_transcripts(path: Path, reference: bool = False, needs: str = "text") -> TranscriptFile:
    """Read Kaldi text, trn or jsonl, from a file, `-`, or a data directory.

    `needs` is what every line must give: "text", "confidences" or "slots". Only jsonl has the last two.
    """
    file = open_input(path)
    require_fields(file, needs)
    if file.format not in ("text", "trn", "jsonl"):
        raise FileError(path, "this holds timed words, not utterances; give Kaldi text, trn or jsonl")
    transcripts = parse_transcripts(file, reference, needs)
    if reference:
        require_references(transcripts.texts, file.path)
    return transcripts


def require_fields(file: InputFile, needs: str) -> None:
    if needs != "text" and file.format != "jsonl" and (file.head or file.format != "text"):
        raise FileError(file.path, f"has no {needs}; they come from `asrkit decode --format jsonl`")


def require_references(references: Collection[object], path: Path) -> None:
    if not references:
        raise FileError(path, "there are no references in it")


def parse_transcripts(file: InputFile, reference: bool, needs: str) -> TranscriptFile:
    """The utterances of Kaldi text, trn or jsonl. Only a reference may have alternatives."""
    path, format = file.path, file.format
    transcripts = TranscriptFile(path)
    for number, line in numbered_lines(file.content):
        if format == "trn" and line.startswith(";;"):
            continue
        record = (
            _checked(parse_record(line, path, number), needs, path, number) if format == "jsonl" else None
        )
        if record:
            id, text = record.id, record.text or ""
        elif format == "text":
            id, text = (*line.split(None, 1), "")[:2]
            text = without_sentence_marks(text)
        elif parts := split_trn(line):
            id, text = parts
        else:
            raise FileError(path, "a trn line must end with its id in parentheses", number)
        id = nfc(id)
        if id in transcripts.texts:
            raise FileError(path, f"the id {id} is there twice; each line needs an id of its own", number)
        transcripts.texts[id] = text
        if record:
            transcripts.records[id] = record
        elif reference and format == "trn" and re.search(r"[{}(]", text):
            transcripts.add(id, parse_alternatives(text, path, number))
    return transcripts


def _checked(record: JsonlRecord, needs: str, path: Path, number: int) -> JsonlRecord:
    if needs == "slots":
        if record.slots is None and record.rule is None:
            raise FileError(
                path, 'this line has no "slots"; `asrkit decode` gives them with --grammar', number
            )
    elif record.text is None:
        raise FileError(path, 'this line has no "text"; to score slots, add --slots', number)
    elif needs == "confidences" and len(record.confidences or ()) != len(record.text.split()):
        raise FileError(path, '"words" must give each word of "text" a "confidence" from 0 to 1', number)
    return record


def missing_hypotheses(references: Collection[str], hypotheses: Collection[str], path: Path) -> list[str]:
    """The ids that the hypotheses in `path` lack. Warn of those, and of hypotheses without a reference."""
    missing = [id for id in references if id not in hypotheses]
    extra = [id for id in hypotheses if id not in references]
    if extra and len(missing) == len(references):
        examples = f"it has {short_list(extra, 3)}; the reference has {short_list(missing, 3)}"
        raise FileError(path, f"none of its ids is in the reference: {examples}")
    if missing:
        log.warning("%s: no hypothesis for %d, counted as empty: %s", path, len(missing), short_list(missing))
    if extra:
        log.warning("%s: no reference for %d, not counted: %s", path, len(extra), short_list(extra))
    return missing


def speakers_of(references: TranscriptFile) -> dict[str, str]:
    """From an STM or the `utt2spk` beside the file, or else an id's part before its first `/`, `-` or `_`."""
    table = references.path.parent / "utt2spk"
    listed = references.speakers or (read_table(table) if table.is_file() else {})
    return {
        id: listed.get(id) or re.split("/" if "/" in id else "[-_]", id)[0] or id for id in references.texts
    }
