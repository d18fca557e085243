"""The errors that lie only in how the two sides are written."""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from asrkit.scoring.comparison import ScoredUtterance
from asrkit.scoring.edit_distance import count_errors
from asrkit.scoring.normalization.basic import MARKER, normalize_basic
from asrkit.scoring.normalization.language import detected_normalizer

log = logging.getLogger(__name__)

_NOTABLE_SHARE = 0.1
_SAMPLE_UTTERANCES = 500


def warn_of_written_form(utterances: Sequence[ScoredUtterance]) -> None:
    """Warn if `--normalize` would remove many of the errors, judging by an even sample of the utterances."""
    wrong = [utterance for utterance in utterances if utterance.edits]
    sample = wrong[:: 1 + len(wrong) // _SAMPLE_UTTERANCES]
    normalize = detected_normalizer(utterance.reference for utterance in sample)
    errors, examples = Counter[str](), dict[str, str]()
    for reference, hypothesis, count in _error_runs(sample):
        # Only a run that vanishes counts in full: joining numbers also shortens runs of real errors.
        if normalize(reference) != normalize(hypothesis):
            count -= count_errors(normalize_basic(reference).split(), normalize_basic(hypothesis).split())
        if count > 0:
            cause = _cause(reference, hypothesis)
            errors[cause] += count
            examples.setdefault(cause, f"{_quoted(reference)} against {_quoted(hypothesis)}")
    share = errors.total() / max(1, sum(len(utterance.edits) for utterance in sample))
    if share >= _NOTABLE_SHARE:
        log.warning(
            "about %.0f%% of the errors are only in how the words are written: %s; --normalize ignores these",
            100 * share,
            ", ".join(f"{cause} ({examples[cause]})" for cause, _ in errors.most_common(3)),
        )


def _error_runs(utterances: Sequence[ScoredUtterance]) -> Iterator[tuple[str, str, int]]:
    """The reference's and the hypothesis's text of each run of errors, and its number of errors."""
    for utterance in utterances:
        for differ, group in groupby(utterance.pairs(), lambda pair: pair[0] != pair[1]):
            if differ:
                run = list(group)
                reference, hypothesis = (" ".join(filter(None, side)) for side in zip(*run, strict=True))
                yield reference, hypothesis, len(run)


def _cause(reference: str, hypothesis: str) -> str:
    both = f"{reference} {hypothesis}".lower()
    if reference.lower() == hypothesis.lower():
        return "capitals"
    if MARKER.search(both):
        return "markers and tags"
    if re.search(r"\d", both) and normalize_basic(reference) != normalize_basic(hypothesis):
        return "numbers"
    if normalize_basic(both).split() != both.split():
        return "punctuation"
    return "titles, contractions, hesitations or spellings"


def _quoted(text: str) -> str:
    return f"`{text[:30]}`" if text else "nothing"
