"""Pairing by position, for files without ids."""

import logging

from asrkit.errors import FileError
from asrkit.scoring.input_file import InputFile, suffix_of
from asrkit.scoring.pairing.line_ids import first_fields, has_ids
from asrkit.scoring.transcripts import Pairing, TranscriptFile, parse_transcripts, require_references

log = logging.getLogger(__name__)


def pair_by_line(reference: InputFile, hypothesis: InputFile, needs: str) -> Pairing:
    """An utterance's id is its number, counted from 1. A blank line is an utterance without words."""
    sides = _utterances(reference, True, "text"), _utterances(hypothesis, False, needs)
    require_references(sides[0].texts, reference.path)
    if _share_ids(reference, hypothesis):
        log.warning("%s: its lines seem to begin with ids, which --lines counts as words", reference.path)
    ids = [list(side.texts) for side in sides]
    shorter = min(map(len, ids))
    if any(
        side.texts[id].strip() for side, listed in zip(sides, ids, strict=True) for id in listed[shorter:]
    ):
        counts = f"has {len(ids[1])} lines, but {reference.path} has {len(ids[0])}"
        ids = [[id for id, text in side.texts.items() if text.strip()] for side in sides]
        if len(ids[0]) != len(ids[1]):
            raise FileError(
                hypothesis.path, f"{counts}; --lines needs one for each utterance, blank if it is empty"
            )
        log.warning("%s: %s, so the blank ones are skipped", hypothesis.path, counts)
    names = dict(enumerate(zip(*ids, strict=False), 1))
    references, hypotheses = (
        side.renamed({pair[index]: str(number) for number, pair in names.items()})
        for index, side in enumerate(sides)
    )
    require_references(references.texts, reference.path)
    return Pairing(references, hypotheses, 0)


def _is_plain(file: InputFile) -> bool:
    """A sentence may end in parentheses, so trn must be named as such."""
    return (file.format == "text" and not file.in_data_dir) or (
        file.format == "trn" and suffix_of(file.path) != ".trn"
    )


def _utterances(file: InputFile, reference: bool, needs: str) -> TranscriptFile:
    if file.format not in ("text", "trn", "jsonl"):
        raise FileError(file.path, "is paired by its times or as a whole, so leave out --lines")
    if not _is_plain(file) or needs != "text":
        return parse_transcripts(file, reference, needs)
    lines = file.content.removesuffix("\n").split("\n") if file.content else []
    return TranscriptFile(file.path, {str(number): line for number, line in enumerate(lines, 1)})


def _share_ids(reference: InputFile, hypothesis: InputFile) -> bool:
    fields = set(first_fields(reference))
    return (
        all(file.format == "text" and _is_plain(file) and has_ids(file) for file in (reference, hypothesis))
        and len(fields) == len(reference.head) > 0
        and fields == set(first_fields(hypothesis))
    )
