"""The choice of how two files are paired, and the pairing by id."""

import logging

from asrkit.errors import FileError, short_list
from asrkit.scoring.input_file import InputFile
from asrkit.scoring.normalization.normalizer import nfc
from asrkit.scoring.pairing.by_line import pair_by_line
from asrkit.scoring.pairing.line_ids import first_fields, has_ids
from asrkit.scoring.transcripts import (
    Pairing,
    TranscriptFile,
    missing_hypotheses,
    parse_transcripts,
    require_fields,
    require_references,
)

log = logging.getLogger(__name__)

_NIST_FORMATS = {"ctm", "stm"}


def is_paired_by_time(reference: InputFile, hypothesis: InputFile) -> bool:
    return (reference.format, hypothesis.format) == ("stm", "ctm")


def pair(reference: InputFile, hypothesis: InputFile, lines: bool | None, needs: str = "text") -> Pairing:
    """`lines` is True for --lines, False for --ids, and None to check that text files have ids.

    `needs` is as for `read_transcripts`, and applies to the hypotheses.
    """
    require_fields(hypothesis, needs)
    if lines:
        return pair_by_line(reference, hypothesis, needs)
    if is_paired_by_time(reference, hypothesis):
        from asrkit.scoring.pairing.by_time import pair_by_time

        return pair_by_time(reference, hypothesis)
    formats = {reference.format, hypothesis.format}
    if "subtitles" in formats:
        references, hypotheses = _with_subtitles(reference, hypothesis, lines is False, needs)
    else:
        if lines is None:
            _check_ids(reference, hypothesis)
        references = _transcripts(reference, True, "text", formats <= _NIST_FORMATS)
        hypotheses = _transcripts(hypothesis, False, needs, formats <= _NIST_FORMATS)
    require_references(references.texts, reference.path)
    return Pairing(
        references, hypotheses, len(missing_hypotheses(references.texts, hypotheses.texts, hypothesis.path))
    )


def _transcripts(
    file: InputFile, reference: bool, needs: str = "text", by_channel: bool = False
) -> TranscriptFile:
    if file.format in ("text", "trn", "jsonl"):
        return parse_transcripts(file, reference, needs)
    from asrkit.scoring.pairing.recordings import subtitle_texts, whole_recordings

    return whole_recordings(file, by_channel) if file.format in _NIST_FORMATS else subtitle_texts(file)


def _check_ids(reference: InputFile, hypothesis: InputFile) -> None:
    """Refuse text whose lines plainly begin with words, and warn where they may."""
    files = reference, hypothesis
    verdicts = [has_ids(file) for file in files]
    if all(verdicts):
        return
    ids = [
        list(map(nfc, first_fields(file))) if file.format == "text" else list(_transcripts(file, False).texts)
        for file in files
    ]
    distinct = [set(listed) for listed in ids]
    if any(verdicts) and 2 * len(distinct[0] & distinct[1]) > min(map(len, distinct)):
        return  # the other file vouches for them
    if distinct[0] == distinct[1] and ids[0] != ids[1] and len(distinct[0]) == len(ids[0]) == len(ids[1]):
        return  # sentences would be in the same order
    # First words that differ between files of equal length were misrecognised.
    misrecognised = not any(verdicts) and len(ids[0]) == len(ids[1]) and ids[0] != ids[1]
    for file, verdict in zip(files, verdicts, strict=True):
        if verdict is False or misrecognised:
            cause = f"its lines have no ids, but begin with words ({_examples(file)})"
            raise FileError(
                file.path, f"{cause}; add --lines to pair them in order, or --ids if those are ids"
            )
    _warn_of_doubtful_ids(files[verdicts.index(None)], "if the lines have no ids, add --lines")


def _warn_of_doubtful_ids(file: InputFile, remedy: str) -> None:
    log.warning(
        "%s: the first word of each line is taken as its id (%s); %s", file.path, _examples(file), remedy
    )


def _examples(file: InputFile) -> str:
    return short_list(field[:20] for field in first_fields(file)[:3])


def _with_subtitles(
    reference: InputFile, hypothesis: InputFile, ids: bool, needs: str
) -> tuple[TranscriptFile, TranscriptFile]:
    """A file of subtitles is one recording. It goes with the other side's only one, whatever that is called."""
    from asrkit.scoring.pairing.recordings import spoken_text

    is_reference = reference.format == "subtitles"
    subtitles = _transcripts(reference if is_reference else hypothesis, is_reference)
    file = hypothesis if is_reference else reference
    ((name, text),) = subtitles.texts.items()
    if file.format == "text" and not ids and _is_running_text(file, name, text):
        other = TranscriptFile(file.path, {name: spoken_text(file.content)})
    else:
        other = _transcripts(file, not is_reference, needs if is_reference else "text")
    if len(other.texts) == 1:
        subtitles = subtitles.renamed({name: next(iter(other.texts))})
    return (subtitles, other) if is_reference else (other, subtitles)


def _is_running_text(file: InputFile, name: str, subtitle_text: str) -> bool:
    """Whether a text file is a transcript without ids, given the name and the text of its subtitles."""
    from asrkit.scoring.normalization.basic import normalize_basic

    verdict, fields = has_ids(file), first_fields(file)
    if verdict:
        return False
    opening = normalize_basic(subtitle_text[:200]).split()[:3]
    if set(normalize_basic(fields[0]).split()) & set(opening):
        return True
    if name in map(nfc, fields):
        return False
    if verdict is None and len(fields) == 1:
        _warn_of_doubtful_ids(file, "if it is a word, put an id before it")
        return False
    return True
