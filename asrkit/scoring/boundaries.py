"""Word times against those of a reference alignment."""

from pathlib import Path
from statistics import fmean, median

from asrkit.errors import FileError
from asrkit.formats.ctm import read_ctm
from asrkit.result import Word
from asrkit.scoring.comparison import Figures, percent
from asrkit.scoring.edit_distance import fewest_edits, paired_positions
from asrkit.scoring.normalization.normalizer import TextOptions
from asrkit.scoring.transcripts import missing_hypotheses

TOLERANCES_MS = (20, 50, 100)


def score_boundaries(reference: Path, hypothesis: Path, text_options: TextOptions) -> Figures:
    """Absolute differences, in milliseconds, of the starts and ends of the words that two CTM files share."""
    references, hypotheses = _by_name(reference), _by_name(hypothesis)
    if not references:
        raise FileError(reference, "there are no references in it")
    missing = missing_hypotheses(references, hypotheses, hypothesis)
    normalize = text_options.normalizer(word.word for words in references.values() for word in words)
    starts, ends = [], []
    for name, ref_words in references.items():
        hyp_words = hypotheses.get(name, [])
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
        "words": sum(map(len, references.values())),
        "matched": len(starts),
        "missing": len(missing),
    }


def _by_name(path: Path) -> dict[str, list[Word]]:
    return {
        recording if channel == "1" else f"{recording} (channel {channel})": words
        for (recording, channel), words in read_ctm(path).items()
    }
