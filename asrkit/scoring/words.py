"""The word error of a file of hypotheses, with the further figures that were asked for."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asrkit.errors import FileError
from asrkit.io.text import read_text
from asrkit.scoring import comparison
from asrkit.scoring.confidence import calibration, label_confidences, roc_area
from asrkit.scoring.input_file import open_input
from asrkit.scoring.normalization.normalizer import Normalizer, TextOptions
from asrkit.scoring.normalization.unspaced import has_unspaced, split_unspaced
from asrkit.scoring.pairing.pairs import is_paired_by_time, pair
from asrkit.scoring.transcripts import speakers_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScoreOptions:
    """The options of `asrkit score` that concern words."""

    lines: bool | None = None
    by_word: bool = False
    costs: str | None = None
    aligned: bool = False
    speakers: bool = False
    confusions: int | None = None
    interval: bool = False
    versus: Path | None = None
    confidence: bool = False
    vocabulary: Path | None = None


def score_words(
    reference: Path, hypothesis: Path, text_options: TextOptions, options: ScoreOptions
) -> tuple[dict[str, Any], list[comparison.ScoredUtterance]]:
    """What `asrkit score --json` prints, and the alignments behind it."""
    reference_file, hypothesis_file = open_input(reference), open_input(hypothesis)
    needs = "confidences" if options.confidence else "text"
    references, hypotheses, missing = pair(reference_file, hypothesis_file, options.lines, needs)
    sclite = (
        options.costs == "sclite" if options.costs else is_paired_by_time(reference_file, hypothesis_file)
    )
    normalize = text_options.normalizer(references.texts.values())
    if not options.by_word:
        normalize = _by_character(normalize)
        if any(map(has_unspaced, references.texts.values())):
            log.info(
                "in scripts without spaces, each character counts as a word; --by-word counts what spaces part"
            )
    references = references.normalized(normalize)
    utterances = comparison.compare(references, hypotheses.normalized(normalize), sclite)
    report: dict[str, Any] = {**comparison.totals(utterances), "missing": missing}
    if report["errors"] and not text_options.normalize:
        from asrkit.scoring.written_form import warn_of_written_form

        warn_of_written_form(utterances)
    if options.interval:
        from asrkit.scoring.significance import error_interval

        report["interval"] = error_interval(utterances)
    if options.versus:
        from asrkit.scoring.significance import paired_test

        other = pair(reference_file, open_input(options.versus), options.lines)
        if len(other.references.texts) != len(references.texts):
            raise FileError(options.versus, f"is not divided into the same utterances as {hypothesis}")
        report["versus"] = paired_test(
            utterances,
            comparison.compare(
                other.references.normalized(normalize), other.hypotheses.normalized(normalize), sclite
            ),
        )
    if options.vocabulary:
        source = options.vocabulary / "text" if options.vocabulary.is_dir() else options.vocabulary
        vocabulary = {word for token in set(read_text(source).split()) for word in normalize(token).split()}
        report["unseen"] = comparison.oov_words(utterances, vocabulary)
    if options.confidence:
        labelled = label_confidences(utterances, hypotheses.records, normalize)
        report["confidence"] = {"auc": roc_area(labelled), "calibration": calibration(labelled)}
    if options.speakers:
        speakers = speakers_of(references)
        report["speakers"] = comparison.totals_by_speaker(utterances, speakers)
    if options.confusions:
        report["confusions"] = [
            {"reference": ref_word, "hypothesis": hyp_word, "count": count}
            for ref_word, hyp_word, count in comparison.confusions(utterances, options.confusions)
        ]
    if options.aligned:
        report["aligned"] = [
            {
                "id": utterance.id,
                "words": utterance.words,
                "errors": len(utterance.edits),
                "pairs": utterance.pairs(),
            }
            for utterance in utterances
        ]
    return report, utterances


def _by_character(normalize: Normalizer) -> Normalizer:
    return lambda text: split_unspaced(normalize(text))
