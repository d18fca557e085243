"""Text as word indices, and the choice of a language model's words."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from asrkit.language.ngram.model import MARKERS, SENTENCE_END, SENTENCE_START, UNKNOWN, split_span
from asrkit.text.spelling import word_key

START_INDEX, END_INDEX, UNKNOWN_INDEX = map(MARKERS.index, (SENTENCE_START, SENTENCE_END, UNKNOWN))


def index_text(sentences: Iterable[Sequence[str]]) -> tuple[list[str], np.ndarray]:
    """The distinct spellings, MARKERS first, and the text as int32 indices into them.

    Each sentence is put between START and END. Those that the text has itself are dropped.
    """
    indices: dict[str, int] = defaultdict(count(len(MARKERS)).__next__, {UNKNOWN: UNKNOWN_INDEX})
    text = array("i")
    for sentence in sentences:
        text.append(START_INDEX)
        text.extend(map(indices.__getitem__, sentence))
        text.append(END_INDEX)
    spellings, tokens = [SENTENCE_START, SENTENCE_END, *indices], np.frombuffer(text, np.int32)
    is_written = np.array(
        [False, False, *(word.lower() in (SENTENCE_START, SENTENCE_END) for word in indices)]
    )
    if is_written.any():
        tokens = (np.cumsum(~is_written, dtype=np.int32) - 1)[tokens[~is_written[tokens]]]
        spellings = [word for word, written in zip(spellings, is_written, strict=True) if not written]
    return spellings, tokens


def index_texts(
    texts: Iterable[Iterable[Sequence[str]]], vocabulary: Iterable[str], closed: bool, most: int | None
) -> tuple[tuple[str, ...], list[np.ndarray]]:
    """One choice of words for all the texts, as `train_ngram` describes it, and each text in indices."""
    numbered = [index_text(text) for text in texts]
    counts: Counter[str] = Counter()
    for spellings, tokens in numbered:
        seen = np.zeros(len(spellings), np.int64)
        np.add.at(seen, tokens, 1)
        counts.update(dict(zip(spellings, seen.tolist(), strict=True)))
    words = (*MARKERS, *_choose_words(counts, vocabulary, closed)[:most])
    indices = {word_key(word): i for i, word in enumerate(words)}
    for spellings, tokens in numbered:
        renumbered = np.array([indices.get(word_key(word), UNKNOWN_INDEX) for word in spellings], np.int32)
        for block in split_span(slice(0, len(tokens))):
            tokens[block] = renumbered[tokens[block]]
    return words, [tokens for _, tokens in numbered]


def _choose_words(counts: Counter[str], vocabulary: Iterable[str], closed: bool) -> list[str]:
    """A spelling for each word, from the commonest word down, which makes a stored model smaller."""
    listed: dict[str, str] = {}
    for word in vocabulary:
        listed.setdefault(word_key(word), word)
    totals: Counter[str] = Counter()
    seen: dict[str, str] = {}
    for spelling, times in counts.most_common():
        key = word_key(spelling)
        if key in listed or not closed:
            totals[key] += times
            if key not in seen or (spelling.islower() and not seen[key].islower()):
                seen[key] = spelling
    spellings = listed | seen
    return [spellings[key] for key in sorted(spellings.keys() - MARKERS, key=lambda key: (-totals[key], key))]
