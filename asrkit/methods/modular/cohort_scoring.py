"""How much of a lexicon cohorts keep, and how often they lose the word that was said."""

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

Timed = Mapping[str, Sequence[Word]]


def describe_cohorts(cohorts: Cohorts, vocabulary: PhoneticVocabulary) -> dict[str, Any]:
    """`own_cohort` is the percentage of the pronunciations in the cohort of one that is drawn at random."""
    return {
        "lexicon": len(vocabulary.words),
        "cohorts": len(cohorts.sizes),
        "largest": int(cohorts.sizes.max()),
        "own_cohort": float(100 * (cohorts.sizes @ cohorts.sizes) / cohorts.sizes.sum() ** 2),
    }


def score_cohorts(
    cohorts: Cohorts, vocabulary: PhoneticVocabulary, phones: Timed, said: Timed
) -> dict[str, Any]:
    """Means in percent over the `said` words that the vocabulary has; `unknown` counts the others.

    A word's stretch is the heard phones whose middles lie within it. `kept` is the share of the vocabulary that
    fits the stretch, and `lost` says how often the word is not among them. `tried` is the share that fits any
    stretch with the same start, which is what lexical access has to match, as it knows no ends.
    """
    index = {word_key(word): number for number, word in enumerate(vocabulary.words)}
    rows, unknown = [], 0
    for id in sorted(phones.keys() & said.keys()):
        heard = vocabulary.phone_indices(phones[id])
        spoken = np.flatnonzero(heard != SILENCE_PHONE)
        middles = np.array([(phone.start + phone.end) / 2 for phone in phones[id]])[spoken]
        known = [word for word in said[id] if word_key(word.word) in index]
        unknown += len(said[id]) - len(known)
        stretches = [spoken[(word.start <= middles) & (middles < word.end)] for word in known]
        tables = cohorts.search(heard, [int(stretch[0]) for stretch in stretches if len(stretch)])
        for word, stretch in zip(known, stretches, strict=True):
            kept, tried = np.zeros((2, len(vocabulary.words)), bool)
            if len(stretch):
                fits, length = next(tables), stretch[-1] - stretch[0] + 1
                kept[vocabulary.word[cohorts.members(fits[:, length : length + 1])]] = True
                tried[vocabulary.word[cohorts.members(fits)]] = True
            rows.append((kept.mean(), tried.mean(), not kept[index[word_key(word.word)]]))
    if not rows:
        raise AsrkitError("none of its words is both in the lexicon and in an utterance of the phones")
    shares = dict(zip(("kept", "tried", "lost"), (100 * np.mean(rows, axis=0)).tolist(), strict=True))
    return {"words": len(rows), "unknown": unknown, **shares}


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
