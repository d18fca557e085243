"""Alignments of hypotheses with references, and the word, sentence and character error rates (WER, SER, CER)."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from asrkit.formats.trn import OptionalWord
from asrkit.scoring.edit_distance import Edit, EditAligner, count_errors, fewest_edits, paired_positions
from asrkit.scoring.normalization.unspaced import join_unspaced
from asrkit.scoring.transcripts import TranscriptFile

Figures = dict[str, float]


class ScoredUtterance(NamedTuple):
    """One utterance. Its words are joined by single spaces, as lists would take far more memory."""

    id: str
    reference: str
    hypothesis: str
    words: int
    edits: Sequence[Edit]

    def pairs(self) -> list[tuple[str | None, str | None]]:
        """The aligned (reference, hypothesis) words. The missing side of an insertion or a deletion is None."""
        ref_words, hyp_words = self.reference.split(), self.hypothesis.split()
        return [
            (None if i is None else ref_words[i], None if j is None else hyp_words[j])
            for i, j in paired_positions(self.edits, self.words)
        ]


def align_words(
    id: str, ref_words: Sequence[str], hyp_words: Sequence[str], aligner: EditAligner = fewest_edits
) -> ScoredUtterance:
    return ScoredUtterance(
        id,
        " ".join(ref_words),
        " ".join(hyp_words),
        len(ref_words),
        () if ref_words == hyp_words else aligner(ref_words, hyp_words),
    )


def compare(
    references: TranscriptFile, hypotheses: TranscriptFile, sclite: bool = False
) -> list[ScoredUtterance]:
    """Align every reference with its hypothesis, which is empty where it is missing."""
    aligner: EditAligner = fewest_edits
    if sclite or references.alternatives or hypotheses.alternatives:
        # Only these need NumPy, whose import takes as long as all the rest of a small run.
        from asrkit.scoring.sclite import SCLITE_COSTS, UNIT_COSTS, closest_alternative, sclite_edits

        aligner, costs = (sclite_edits, SCLITE_COSTS) if sclite else (fewest_edits, UNIT_COSTS)
    utterances = []
    for id, text in references.texts.items():
        hyp_words = hypotheses.texts.get(id, "").split()
        ref_words, alternatives = text.split(), references.alternatives.get(id)
        if id in hypotheses.alternatives:
            hyp_words = list(map(str, closest_alternative(hypotheses.alternatives[id], ref_words, costs)))
        if alternatives:
            ref_words = closest_alternative(alternatives, hyp_words, costs)
        if alternatives and OptionalWord in map(type, ref_words):
            utterances.append(
                _with_omissions(id, ref_words, hyp_words, sclite_edits(ref_words, hyp_words, costs))
            )
        else:
            utterances.append(align_words(id, ref_words, hyp_words, aligner))
    return utterances


def _with_omissions(
    id: str, ref_words: Sequence[str], hyp_words: Sequence[str], edits: Iterable[Edit]
) -> ScoredUtterance:
    """Count each deleted optional word as correct, by putting it into the hypothesis."""
    completed, errors = list(hyp_words), []
    for kind, ref_position, hyp_position in edits:
        position = hyp_position + len(completed) - len(hyp_words)
        if kind == "delete" and isinstance(ref_words[ref_position], OptionalWord):
            completed.insert(position, ref_words[ref_position])
        else:
            errors.append((kind, ref_position, position))
    return ScoredUtterance(id, " ".join(ref_words), " ".join(completed), len(ref_words), errors)


def percent(part: float, whole: float) -> float:
    """With nothing to divide by, as for insertions into silence, each error counts 100%, as in jiwer."""
    return 100 * part / max(whole, 1)


def totals(utterances: Sequence[ScoredUtterance]) -> Figures:
    """Word, sentence and character error in percent, with their counts. Spaces count, except in unspaced scripts."""
    kinds = Counter(edit[0] for utterance in utterances for edit in utterance.edits)
    wrong = [utterance for utterance in utterances if utterance.edits]
    words = sum(utterance.words for utterance in utterances)
    characters = sum(len(join_unspaced(utterance.reference)) for utterance in utterances)
    character_errors = sum(
        count_errors(join_unspaced(utterance.reference), join_unspaced(utterance.hypothesis))
        for utterance in wrong
    )
    return {
        "wer": percent(kinds.total(), words),
        "words": words,
        "errors": kinds.total(),
        "substitutions": kinds["replace"],
        "deletions": kinds["delete"],
        "insertions": kinds["insert"],
        "ser": percent(len(wrong), len(utterances)),
        "sentences": len(utterances),
        "sentence_errors": len(wrong),
        "cer": percent(character_errors, characters),
        "characters": characters,
        "character_errors": character_errors,
    }


def totals_by_speaker(
    utterances: Iterable[ScoredUtterance], speakers: Mapping[str, str]
) -> dict[str, Figures]:
    groups: dict[str, list[ScoredUtterance]] = {}
    for utterance in utterances:
        groups.setdefault(speakers[utterance.id], []).append(utterance)
    return {speaker: totals(groups[speaker]) for speaker in sorted(groups)}


def confusions(utterances: Iterable[ScoredUtterance], limit: int) -> list[tuple[str | None, str | None, int]]:
    """The most frequent substitutions, deletions and insertions, as (reference word, hypothesis word, count)."""
    counts = Counter(
        pair
        for utterance in utterances
        if utterance.edits
        for pair in utterance.pairs()
        if pair[0] != pair[1]
    )
    ranked = sorted(counts, key=lambda pair: (-counts[pair], pair[0] or "", pair[1] or ""))
    return [(*pair, counts[pair]) for pair in ranked[:limit]]


def oov_words(utterances: Iterable[ScoredUtterance], vocabulary: set[str]) -> Figures:
    """The out-of-vocabulary (OOV) rate: the reference's word tokens and word types that `vocabulary` lacks."""
    counts = Counter(word for utterance in utterances for word in utterance.reference.split())
    oov_counts = [count for word, count in counts.items() if word not in vocabulary]
    return {
        "percent": percent(sum(oov_counts), counts.total()),
        "words": sum(oov_counts),
        "distinct": len(oov_counts),
    }
