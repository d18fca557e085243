"""The word error of a file of hypotheses, with the further figures that were asked for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asrkit.io.text import read_text
from asrkit.scoring import comparison
from asrkit.scoring.confidence import calibration, label_confidences, roc_area
from asrkit.scoring.normalization.normalizer import TextOptions
from asrkit.scoring.transcripts import missing_hypotheses, read_transcripts, speakers_of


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
    reference: Path, hypothesis: Path, text_options: TextOptions, options: ScoreOptions
) -> tuple[dict[str, Any], list[comparison.ScoredUtterance]]:
    """What `asrkit score --json` prints, and the alignments behind it."""
    sclite = options.costs == "sclite"
    references = read_transcripts(reference, reference=True)
    hypotheses = read_transcripts(hypothesis, needs="confidences" if options.confidence else "text")
    normalize = text_options.normalizer(references.texts.values())
    references, hypotheses = references.normalized(normalize), hypotheses.normalized(normalize)
    missing = missing_hypotheses(references.texts, hypotheses.texts, hypotheses.path)
    utterances = comparison.compare(references, hypotheses, sclite)
    report: dict[str, Any] = {**comparison.totals(utterances), "missing": len(missing)}
    if options.interval:
        from asrkit.scoring.significance import error_interval

        report["interval"] = error_interval(utterances)
    if options.versus:
        from asrkit.scoring.significance import paired_test

        other_hypotheses = read_transcripts(options.versus).normalized(normalize)
        missing_hypotheses(references.texts, other_hypotheses.texts, other_hypotheses.path)
        report["versus"] = paired_test(utterances, comparison.compare(references, other_hypotheses, sclite))
    if options.vocabulary:
        source = options.vocabulary / "text" if options.vocabulary.is_dir() else options.vocabulary
        vocabulary = {word for token in set(read_text(source).split()) for word in normalize(token).split()}
        report["unseen"] = comparison.oov_words(utterances, vocabulary)
    if options.confidence:
        labelled = label_confidences(utterances, hypotheses.records)
        report["confidence"] = {"auc": roc_area(labelled), "calibration": calibration(labelled)}
    if options.speakers:
        speakers = speakers_of(references.texts, references.path)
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
