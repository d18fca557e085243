"""Text as word indices, and the choice of a language model's words."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from asrkit.language.ngram import END, MARKERS, START, UNKNOWN, blocks
from asrkit.language.spelling import word_key

START_INDEX, END_INDEX, UNKNOWN_INDEX = map(MARKERS.index, (START, END, UNKNOWN))


def number_text(sentences: Iterable[Sequence[str]]) -> tuple[list[str], np.ndarray]:
    """The distinct spellings, MARKERS first, and the text as int32 indices into them.

    Each sentence is put between START and END. Those that the text has itself are dropped.
    """
    indices: dict[str, int] = defaultdict(count(len(MARKERS)).__next__, {UNKNOWN: UNKNOWN_INDEX})
    text = array("i")
    for sentence in sentences:
        text.append(START_INDEX)
        text.extend(map(indices.__getitem__, sentence))
        text.append(END_INDEX)
    spellings, tokens = [START, END, *indices], np.frombuffer(text, np.int32)
    is_written = np.array([False, False, *(word.lower() in (START, END) for word in indices)])
    if is_written.any():
        tokens = (np.cumsum(~is_written, dtype=np.int32) - 1)[tokens[~is_written[tokens]]]
        spellings = [word for word, written in zip(spellings, is_written, strict=True) if not written]
    return spellings, tokens


def choose_words(
    spellings: Sequence[str], tokens: np.ndarray, vocabulary: Iterable[str], closed: bool, most: int | None
) -> tuple[str, ...]:
    """Choose the words for a numbered text, and renumber `tokens` in place to index them.

    Returns MARKERS, then the words from the commonest down, which makes a stored model smaller.
    """
    counts = np.zeros(len(spellings), np.int64)
    for block in blocks(slice(0, len(tokens))):
        counts += np.bincount(tokens[block], minlength=len(spellings))
    keys = [word_key(spelling) for spelling in spellings]
    listed: dict[str, str] = {}
    for word in vocabulary:
        listed.setdefault(word_key(word), word)
    totals = dict.fromkeys(listed, 0)
    seen: dict[str, str] = {}
    for i in np.argsort(-counts, kind="stable").tolist():
        key, spelling = keys[i], spellings[i]
        if key in listed or not closed:
            totals[key] = totals.get(key, 0) + int(counts[i])
            if key not in seen or (spelling.islower() and not seen[key].islower()):
                seen[key] = spelling
    chosen = sorted(totals.keys() - set(MARKERS), key=lambda key: (-totals[key], key))[:most]
    indices = {key: i for i, key in enumerate([*MARKERS, *chosen])}
    renumbered = np.array([indices.get(key, UNKNOWN_INDEX) for key in keys], np.int32)
    for block in blocks(slice(0, len(tokens))):
        tokens[block] = renumbered[tokens[block]]
    return (*MARKERS, *(seen[key] if key in seen else listed[key] for key in chosen))
