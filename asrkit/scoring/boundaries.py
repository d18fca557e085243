"""Word times against those of a reference alignment."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean, median

from asrkit.errors import FileError
from asrkit.formats.ctm import CtmPosition, channel_id, parse_ctm
from asrkit.io.text import read_text_or_input
from asrkit.result import Word
from asrkit.scoring.comparison import Figures, percent
from asrkit.scoring.edit_distance import fewest_edits, paired_positions
from asrkit.scoring.normalization.normalizer import Normalizer, TextOptions
from asrkit.scoring.transcripts import missing_hypotheses, require_references

TOLERANCES_MS = (20, 50, 100)


def score_boundaries(reference: Path, hypothesis: Path, text_options: TextOptions) -> Figures:
    """Absolute differences, in milliseconds, of the starts and ends of the words that two CTM files share."""
    references, hypotheses = _by_name(reference), _by_name(hypothesis)
    require_references(references, reference)
    missing = missing_hypotheses(references, hypotheses, hypothesis)
    normalize = text_options.normalizer(
        word.word for positions in references.values() for word in _first_words(positions)
    )
    starts, ends, word_count = [], [], 0
    for name, positions in references.items():
        hyp_words = _closest_words(hypotheses.get(name, []), _first_words(positions), normalize)
        ref_words = _closest_words(positions, hyp_words, normalize)
        word_count += len(ref_words)
        ref_keys, hyp_keys = ([normalize(word.word) for word in words] for words in (ref_words, hyp_words))
        for i, j in paired_positions(fewest_edits(ref_keys, hyp_keys), len(ref_words)):
            if i is not None and j is not None and ref_keys[i] == hyp_keys[j]:
                starts.append(round(1000 * abs(ref_words[i].start - hyp_words[j].start), 3))
                ends.append(round(1000 * abs(ref_words[i].end - hyp_words[j].end), 3))
    if not starts:
        raise FileError(hypothesis, "none of its words matches the reference")
    differences = starts + ends
    return {
        "mean_ms": fmean(differences),
        "median_ms": median(differences),
        "start_ms": fmean(starts),
        "end_ms": fmean(ends),
        **{
            f"within_{tolerance}_ms": percent(
                sum(difference <= tolerance for difference in differences), len(differences)
            )
            for tolerance in TOLERANCES_MS
        },
        "words": word_count,
        "matched": len(starts),
        "missing": len(missing),
    }


def _by_name(path: Path) -> dict[str, list[CtmPosition]]:
    return {
        channel_id(*key): positions for key, positions in parse_ctm(read_text_or_input(path), path).items()
    }


def _first_words(positions: Iterable[CtmPosition]) -> list[Word]:
    return [word for position in positions for word in position[0]]


def _closest_words(
    positions: Sequence[CtmPosition], other: Sequence[Word], normalize: Normalizer
) -> list[Word]:
    """The words of the alternatives that are closest to the other side's words."""
    if all(len(position) == 1 for position in positions):
        return _first_words(positions)
    from asrkit.scoring.sclite import UNIT_COSTS, closest_options  # needs NumPy

    keys = [[tuple(normalize(word.word) for word in words) for words in position] for position in positions]
    chosen = closest_options(keys, [normalize(word.word) for word in other], UNIT_COSTS)
    return [word for position, option in zip(positions, chosen, strict=True) for word in position[option]]
