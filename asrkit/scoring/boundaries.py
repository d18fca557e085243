"""Word times against those of a reference alignment."""

from pathlib import Path
from statistics import fmean, median

from asrkit.errors import FileError
from asrkit.formats.ctm import read_ctm
from asrkit.result import Word
from asrkit.scoring.comparison import Figures, percent
from asrkit.scoring.edit_distance import fewest_edits, paired_positions
from asrkit.scoring.transcripts import Normalizer, missing_hypotheses

TOLERANCES_MS = (20, 50, 100)


def score_boundaries(reference: Path, hypothesis: Path, spell: Normalizer) -> Figures:
    """Absolute differences, in milliseconds, of the starts and ends of the words that two CTM files share."""
    references, hypotheses = _by_name(reference), _by_name(hypothesis)
    if not references:
        raise FileError(reference, "there are no references in it")
    missing = missing_hypotheses(references, hypotheses, hypothesis)
    starts, ends = [], []
    for name, said in references.items():
        heard = hypotheses.get(name, [])
        said_keys, heard_keys = ([spell(word.word) for word in words] for words in (said, heard))
        for i, j in paired_positions(fewest_edits(said_keys, heard_keys), len(said)):
            if i is not None and j is not None and said_keys[i] == heard_keys[j]:
                starts.append(round(1000 * abs(said[i].start - heard[j].start), 3))
                ends.append(round(1000 * abs(said[i].end - heard[j].end), 3))
    if not starts:
        raise FileError(hypothesis, "none of its words matches the reference")
    both = starts + ends
    return {
        "mean_ms": fmean(both),
        "median_ms": median(both),
        "start_ms": fmean(starts),
        "end_ms": fmean(ends),
        **{
            f"within_{most}_ms": percent(sum(gap <= most for gap in both), len(both))
            for most in TOLERANCES_MS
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
