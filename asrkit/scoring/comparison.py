"""Hypotheses aligned with their references, once, and the counts that follow from that alignment."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from asrkit.scoring.edit_distance import Edit, EditAligner, count_errors, fewest_edits, paired_positions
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
        """Each word said with the word heard for it; None for an insertion's or deletion's other half."""
        said, heard = self.reference.split(), self.hypothesis.split()
        return [
            (None if i is None else said[i], None if j is None else heard[j])
            for i, j in paired_positions(self.edits, self.words)
        ]


def align_words(
    id: str, said: Sequence[str], heard: Sequence[str], aligner: EditAligner = fewest_edits
) -> ScoredUtterance:
    return ScoredUtterance(
        id, " ".join(said), " ".join(heard), len(said), () if said == heard else aligner(said, heard)
    )


def compare(
    references: TranscriptFile, hypotheses: TranscriptFile, sclite: bool = False
) -> list[ScoredUtterance]:
    """Align every reference with its hypothesis, which is empty where it is missing."""
    aligner: EditAligner = fewest_edits
    if sclite or references.alternatives:
        # Only these need NumPy, whose import takes as long as all the rest of a small run.
        from asrkit.scoring.sclite import SCLITE_COSTS, UNIT_COSTS, closest_alternative, sclite_edits

        aligner, costs = (sclite_edits, SCLITE_COSTS) if sclite else (fewest_edits, UNIT_COSTS)
    utterances = []
    for id, text in references.texts.items():
        heard = hypotheses.texts.get(id, "").split()
        choices = references.alternatives.get(id)
        said = closest_alternative(choices, heard, costs) if choices else text.split()
        utterances.append(align_words(id, said, heard, aligner))
    return utterances


def percent(part: float, whole: float) -> float:
    """With nothing to divide by, as for insertions into silence, each error counts 100%, as in jiwer."""
    return 100 * part / max(whole, 1)


def totals(utterances: Sequence[ScoredUtterance]) -> Figures:
    """Word, sentence and character error in percent, with their counts. Spaces are characters."""
    kinds = Counter(edit[0] for utterance in utterances for edit in utterance.edits)
    wrong = [utterance for utterance in utterances if utterance.edits]
    words = sum(utterance.words for utterance in utterances)
    characters = sum(len(utterance.reference) for utterance in utterances)
    character_errors = sum(count_errors(utterance.reference, utterance.hypothesis) for utterance in wrong)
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


def confusions(utterances: Iterable[ScoredUtterance], most: int) -> list[tuple[str | None, str | None, int]]:
    """The commonest errors of all three kinds: word said, word heard, count."""
    counts = Counter(pair for one in utterances if one.edits for pair in one.pairs() if pair[0] != pair[1])
    ranked = sorted(counts, key=lambda pair: (-counts[pair], pair[0] or "", pair[1] or ""))
    return [(*pair, counts[pair]) for pair in ranked[:most]]


def oov_words(utterances: Iterable[ScoredUtterance], known: set[str]) -> Figures:
    """The reference's running words, and its different words, that are not `known`."""
    counts = Counter(word for utterance in utterances for word in utterance.reference.split())
    unseen = [count for word, count in counts.items() if word not in known]
    return {"percent": percent(sum(unseen), counts.total()), "words": sum(unseen), "distinct": len(unseen)}
