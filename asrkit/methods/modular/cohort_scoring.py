"""How much of a lexicon cohorts keep, and how often they lose the reference word."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.errors import AsrkitError, short_list
from asrkit.formats.ctm import read_ctm
from asrkit.methods.modular.cohorts import Cohorts
from asrkit.methods.modular.lexical_access import PhoneticVocabulary
from asrkit.methods.modular.phone_ctm import read_phone_ctm
from asrkit.result import Word
from asrkit.text.spelling import word_key

log = logging.getLogger(__name__)

TimedLabels = Mapping[str, Sequence[Word]]


def describe_cohorts(cohorts: Cohorts, vocabulary: PhoneticVocabulary) -> dict[str, Any]:
    """`own_cohort` is the expected size of a random pronunciation's cohort, in percent of all pronunciations."""
    return {
        "lexicon": len(vocabulary.words),
        "cohorts": len(cohorts.sizes),
        "largest": int(cohorts.sizes.max()),
        "own_cohort": float(100 * (cohorts.sizes @ cohorts.sizes) / cohorts.sizes.sum() ** 2),
    }


def score_cohorts(
    cohorts: Cohorts, vocabulary: PhoneticVocabulary, phones: TimedLabels, references: TimedLabels
) -> dict[str, Any]:
    """Means in percent over the reference words that are in the vocabulary. `unknown` counts the others.

    A word's span is the recognised phones whose midpoints lie within it. `kept` is the part of the vocabulary
    that matches the span, and `lost` says how often the word is not in that part. `tried` is the part that
    matches any span with the same start. Lexical access has to try all of that, since it does not know where
    words end.
    """
    index = {word_key(word): number for number, word in enumerate(vocabulary.words)}
    rows, unknown = [], 0
    for id in sorted(phones.keys() & references.keys()):
        recognized = vocabulary.phone_indices(phones[id])
        non_silence = np.flatnonzero(recognized != SILENCE_PHONE)
        midpoints = np.array([(phone.start + phone.end) / 2 for phone in phones[id]])[non_silence]
        in_vocabulary = [word for word in references[id] if word_key(word.word) in index]
        unknown += len(references[id]) - len(in_vocabulary)
        spans = [non_silence[(word.start <= midpoints) & (midpoints < word.end)] for word in in_vocabulary]
        tables = cohorts.search(recognized, [int(span[0]) for span in spans if len(span)])
        for word, span in zip(in_vocabulary, spans, strict=True):
            kept, tried = np.zeros((2, len(vocabulary.words)), bool)
            if len(span):
                fits, length = next(tables), span[-1] - span[0] + 1
                kept[vocabulary.word[cohorts.members(fits[:, length : length + 1])]] = True
                tried[vocabulary.word[cohorts.members(fits)]] = True
            rows.append((kept.mean(), tried.mean(), not kept[index[word_key(word.word)]]))
    if not rows:
        raise AsrkitError("none of its words is both in the lexicon and in an utterance of the phones")
    percentages = dict(zip(("kept", "tried", "lost"), (100 * np.mean(rows, axis=0)).tolist(), strict=True))
    return {"words": len(rows), "unknown": unknown, **percentages}


def score_cohort_files(
    cohorts: Cohorts, vocabulary: PhoneticVocabulary, phones: Path, words: Path
) -> dict[str, Any]:
    """`score_cohorts` for a CTM of recognised phones and a CTM of reference words."""
    transcriptions = read_phone_ctm(phones)
    references = {id: reference for (id, _), reference in read_ctm(words).items()}
    if unpaired := sorted(transcriptions.keys() ^ references.keys()):
        log.warning(
            "only one of %s and %s has these, so they are left out: %s", phones, words, short_list(unpaired)
        )
    try:
        return score_cohorts(cohorts, vocabulary, transcriptions, references)
    except AsrkitError as error:
        raise AsrkitError(f"{words} against {phones}: {error}") from error
