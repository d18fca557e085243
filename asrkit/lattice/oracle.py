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
from asrkit.scoring.transcripts import TranscriptFile, missing_hypotheses, nfc, read_transcripts
from asrkit.text.spelling import word_key

_UNREACHED = 2**30


def oracle_words(lattice: Lattice, reference: Sequence[str]) -> tuple[str, ...]:
    """The sentence of the lattice with the fewest errors against `reference`, comparing by `word_key`."""
    numbers = {word_key(word): number for number, word in enumerate(reference)}
    said = np.array([numbers[word_key(word)] for word in reference], np.int32)
    heard = lattice.relabelled(lambda word: numbers.get(word_key(word), len(reference)))
    errors = np.full((lattice.nodes, len(said) + 1), _UNREACHED, np.int32)
    errors[0] = np.arange(len(said) + 1)
    _fill(lattice.source, lattice.target, heard, said, errors)

    by_target = np.argsort(lattice.target, kind="stable")
    first = np.searchsorted(lattice.target[by_target], np.arange(lattice.nodes + 1))
    path, node, position = [], lattice.nodes - 1, len(said)
    while node:
        links = by_target[first[node] : first[node + 1]]
        source, spoken, here = lattice.source[links], heard[links] != NO_WORD, errors[node, position]
        fits = errors[source, position] + spoken == here
        if not fits.any():
            position -= 1
            fits = spoken & (errors[source, position] + (heard[links] != said[position]) == here)
        if fits.any():  # otherwise the reference's word was deleted
            path.append(links[fits.argmax()])
            node = lattice.source[path[-1]]
    return lattice.words_on(np.array(path[::-1], np.int64))


@kernel
def _fill(
    source: np.ndarray, target: np.ndarray, heard: np.ndarray, said: np.ndarray, errors: np.ndarray
) -> None:
    """errors[node, n]: the fewest with which a path to the node accounts for the first n words said."""
    for link in range(len(source)):
        before, after = errors[source[link]], errors[target[link]]
        spoken = heard[link] != NO_WORD
        after[0] = min(after[0], before[0] + spoken)
        for n in range(1, len(after)):
            after[n] = min(after[n], before[n] + spoken, after[n - 1] + 1)
            if spoken:
                after[n] = min(after[n], before[n - 1] + (heard[link] != said[n - 1]))


def score_oracle(reference: Path, batch: LatticeFiles) -> dict[str, Any]:
    """What `asrkit lattice oracle --json` prints."""
    references = read_transcripts(reference, reference=True)
    if references.alternatives:
        raise FileError(reference, "the oracle needs references without alternatives or optional words")
    source = next(iter(batch.files.values())).parent
    missing = missing_hypotheses(references.texts, dict.fromkeys(map(nfc, batch.files)), source)
    best, closest, links = TranscriptFile(source), TranscriptFile(source), 0
    for name, lattice, weights in batch:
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
