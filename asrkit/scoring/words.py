"""The word error of a file of hypotheses, with the further figures that were asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asrkit.io.text import read_text
from asrkit.scoring import comparison
from asrkit.scoring.confidence import calibration, label_confidences, roc_area
from asrkit.scoring.transcripts import Normalizer, missing_hypotheses, read_transcripts, speakers_of


@dataclass(frozen=True)
class ScoreOptions:
    """The options of `asrkit score` that concern words."""

    costs: str = "unit"
    aligned: bool = False
    speakers: bool = False
    confusions: int | None = None
    interval: bool = False
    versus: Path | None = None
    confidence: bool = False
    vocabulary: Path | None = None


def score_words(
    reference: Path, hypothesis: Path, spell: Normalizer, wanted: ScoreOptions
) -> tuple[dict[str, Any], list[comparison.ScoredUtterance]]:
    """What `asrkit score --json` prints, and the alignments behind it."""
    sclite = wanted.costs == "sclite"
    references = read_transcripts(reference, spell, reference=True)
    hypotheses = read_transcripts(hypothesis, spell, needs="confidences" if wanted.confidence else "text")
    missing = missing_hypotheses(references.texts, hypotheses.texts, hypotheses.path)
    utterances = comparison.compare(references, hypotheses, sclite)
    report: dict[str, Any] = {**comparison.totals(utterances), "missing": len(missing)}
    if wanted.interval:
        from asrkit.scoring.significance import error_interval

        report["interval"] = error_interval(utterances)
    if wanted.versus:
        from asrkit.scoring.significance import paired_test

        rival = read_transcripts(wanted.versus, spell)
        missing_hypotheses(references.texts, rival.texts, rival.path)
        report["versus"] = paired_test(utterances, comparison.compare(references, rival, sclite))
    if wanted.vocabulary:
        source = wanted.vocabulary / "text" if wanted.vocabulary.is_dir() else wanted.vocabulary
        report["unseen"] = comparison.oov_words(utterances, set(map(spell, set(read_text(source).split()))))
    if wanted.confidence:
        judged = label_confidences(utterances, hypotheses.records)
        report["confidence"] = {"auc": roc_area(judged), "calibration": calibration(judged)}
    if wanted.speakers:
        speakers = speakers_of(references.texts, references.path)
        report["speakers"] = comparison.totals_by_speaker(utterances, speakers)
    if wanted.confusions:
        report["confusions"] = [
            {"reference": said, "hypothesis": heard, "count": count}
            for said, heard, count in comparison.confusions(utterances, wanted.confusions)
        ]
    if wanted.aligned:
        report["aligned"] = [
            {"id": one.id, "words": one.words, "errors": len(one.edits), "pairs": one.pairs()}
            for one in utterances
        ]
    return report, utterances
