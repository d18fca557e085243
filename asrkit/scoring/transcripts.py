"""References and hypotheses from any of the files that hold them, and their pairing by id."""

import logging
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from asrkit.errors import FileError, short_list
from asrkit.formats.jsonl import JsonlRecord, parse_record
from asrkit.formats.kaldi_table import read_table
from asrkit.formats.trn import Alternatives, parse_alternatives, split_trn
from asrkit.io.text import read_text_or_input
from asrkit.scoring.normalization.normalizer import Normalizer, nfc

log = logging.getLogger(__name__)

_CTM_LINE = re.compile(r"\S+\s+\S+\s+[\d.]+\s+[\d.]+\s+\S")


@dataclass(frozen=True)
class TranscriptFile:
    """The utterances of one file by id, in its order."""

    path: Path
    texts: dict[str, str] = field(default_factory=dict)
    alternatives: dict[str, Alternatives] = field(default_factory=dict)  # of a trn reference
    records: dict[str, JsonlRecord] = field(default_factory=dict)  # of jsonl

    def normalized(self, normalize: Normalizer) -> "TranscriptFile":
        return replace(
            self,
            texts={id: normalize(text) for id, text in self.texts.items()},
            alternatives={id: _normalized(choices, normalize) for id, choices in self.alternatives.items()},
        )


def _normalized(alternatives: Alternatives, normalize: Normalizer) -> Alternatives:
    """The words between two choices are normalised together, since a number or a marker may span several."""
    merged: Alternatives = []
    for fixed, group in groupby(alternatives, lambda options: len(options) == 1):
        run = list(group)
        merged += [[tuple(word for (words,) in run for word in words)]] if fixed else run
    return [[tuple(normalize(" ".join(words)).split()) for words in options] for options in merged]


def read_transcripts(path: Path, reference: bool = False, needs: str = "text") -> TranscriptFile:
    """Read Kaldi text, trn or jsonl, from a file, `-`, or a data directory.

    `needs` is what every line must give: "text", "confidences" or "slots". Only jsonl has the last two.
    """
    path = path / "text" if path.is_dir() else path
    content = read_text_or_input(path)
    lines = [(number, line) for number, raw in enumerate(content.split("\n"), 1) if (line := raw.strip())]
    if reference and not lines:
        raise FileError(path, "there are no references in it")
    format = _format_of(path, [line for _, line in lines[:1000] if not line.startswith(";;")])
    if needs != "text" and format != "jsonl" and lines:
        raise FileError(path, f"has no {needs}; they come from `asrkit decode --format jsonl`")
    transcripts = TranscriptFile(path)
    for number, line in lines:
        if format == "trn" and line.startswith(";;"):
            continue
        record = (
            _checked(parse_record(line, path, number), needs, path, number) if format == "jsonl" else None
        )
        if record:
            id, text = record.id, record.text or ""
        elif format == "text":
            id, text = (*line.split(None, 1), "")[:2]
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
            transcripts.alternatives[id] = parse_alternatives(text, path, number)
    return transcripts


def _format_of(path: Path, head: list[str]) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".jsonl", ".json") or (head and re.match(r'(\[\s*)?\{\s*("|$)', head[0])):
        return "jsonl"
    repeats = len({line.split()[0] for line in head}) < len(head)
    if suffix in (".ctm", ".srt", ".vtt", ".textgrid") or (repeats and all(map(_CTM_LINE.match, head))):
        remedy = "words are scored from text, trn or jsonl, and times from CTM with --boundaries"
        raise FileError(path, f"this holds timed words, not utterances; {remedy}")
    ids = {parts[0] for line in head if (parts := split_trn(line))}
    return "trn" if suffix == ".trn" or (path.name != "text" and 2 * len(ids) > len(head)) else "text"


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


def speakers_of(ids: Iterable[str], reference: Path) -> dict[str, str]:
    """From the `utt2spk` beside the reference, or else an id's part before its first `/`, `-` or `_`."""
    table = reference.with_name("utt2spk")
    listed = read_table(table) if table.is_file() else {}
    return {id: listed.get(id) or re.split("/" if "/" in id else "[-_]", id)[0] or id for id in ids}
