"""The path of a lattice that is closest to a reference, and its word error: a bound on what rescoring could gain."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asrkit.errors import FileError
from asrkit.kernel import kernel
from asrkit.lattice.files import LatticeFiles
from asrkit.lattice.word_lattice import NO_WORD, Lattice, best_path
from asrkit.scoring.comparison import compare, totals
from asrkit.scoring.normalization.normalizer import nfc
from asrkit.scoring.transcripts import TranscriptFile, missing_hypotheses, read_transcripts
from asrkit.text.spelling import word_key

_UNREACHED = 2**30


def oracle_words(lattice: Lattice, reference: Sequence[str]) -> tuple[str, ...]:
    """The sentence of the lattice with the fewest errors against `reference`, comparing by `word_key`."""
    word_ids = {word_key(word): index for index, word in enumerate(reference)}
    reference_ids = np.array([word_ids[word_key(word)] for word in reference], np.int32)
    link_ids = lattice.relabelled(lambda word: word_ids.get(word_key(word), len(reference)))
    errors = np.full((lattice.nodes, len(reference_ids) + 1), _UNREACHED, np.int32)
    errors[0] = np.arange(len(reference_ids) + 1)
    _fill_edit_distances(lattice.source, lattice.target, link_ids, reference_ids, errors)

    by_target = np.argsort(lattice.target, kind="stable")
    first = np.searchsorted(lattice.target[by_target], np.arange(lattice.nodes + 1))
    path, node, position = [], lattice.nodes - 1, len(reference_ids)
    while node:
        links = by_target[first[node] : first[node + 1]]
        source, has_word, node_errors = (
            lattice.source[links],
            link_ids[links] != NO_WORD,
            errors[node, position],
        )
        fits = errors[source, position] + has_word == node_errors
        if not fits.any():
            position -= 1
            fits = has_word & (
                errors[source, position] + (link_ids[links] != reference_ids[position]) == node_errors
            )
        if fits.any():  # otherwise the reference's word was deleted
            path.append(links[fits.argmax()])
            node = lattice.source[path[-1]]
    return lattice.words_on(np.array(path[::-1], np.int64))


@kernel
def _fill_edit_distances(
    source: np.ndarray,
    target: np.ndarray,
    link_ids: np.ndarray,
    reference_ids: np.ndarray,
    errors: np.ndarray,
) -> None:
    """errors[node, n]: the fewest with which a path to the node accounts for the first n reference words."""
    for link in range(len(source)):
        before, after = errors[source[link]], errors[target[link]]
        has_word = link_ids[link] != NO_WORD
        after[0] = min(after[0], before[0] + has_word)
        for n in range(1, len(after)):
            after[n] = min(after[n], before[n] + has_word, after[n - 1] + 1)
            if has_word:
                after[n] = min(after[n], before[n - 1] + (link_ids[link] != reference_ids[n - 1]))


def score_oracle(reference: Path, lattices: LatticeFiles) -> dict[str, Any]:
    """What `asrkit lattice oracle --json` prints."""
    references = read_transcripts(reference, reference=True).normalized(word_key)
    if references.alternatives:
        raise FileError(reference, "the oracle needs references without alternatives or optional words")
    source = next(iter(lattices.files.values())).parent
    missing = missing_hypotheses(references.texts, dict.fromkeys(map(nfc, lattices.files)), source)
    best, closest, links = TranscriptFile(source), TranscriptFile(source), 0
    for name, lattice, weights in lattices:
        if (id := nfc(name)) in references.texts:
            best.texts[id] = word_key(" ".join(lattice.words_on(best_path(lattice, weights))))
            closest.texts[id] = word_key(" ".join(oracle_words(lattice, references.texts[id].split())))
            links += int((lattice.word != NO_WORD).sum())
    oracle = totals(compare(references, closest))
    return {
        "oracle": oracle,
        "best": totals(compare(references, best)),
        "density": links / max(oracle["words"], 1),
        "missing": len(missing),
    }
