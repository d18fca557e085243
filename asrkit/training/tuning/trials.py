"""Held-out utterances as lattices, on which any weights can be tried without decoding again."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asrkit.acoustic.durations import DurationScores, Timing, duration_log_probs
from asrkit.acoustic.model import AcousticModel
from asrkit.kernel import kernel
from asrkit.language.word_graph import EPSILON
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import NO_WORD
from asrkit.recognition.decoder import Decoder
from asrkit.scoring.edit_distance import count_errors
from asrkit.text.spelling import word_key


@dataclass(frozen=True, eq=False)
class TuningUtterance:
    """The lattices of an utterance's segments, in order. Their acoustic scores include no duration scores."""

    reference: tuple[str, ...]
    lattices: tuple[UnitLattice, ...]

    @classmethod
    def of(
        cls, reference: Sequence[str], lattices: Sequence[UnitLattice | None], decoder: Decoder
    ) -> "TuningUtterance":
        return cls(
            tuple(reference),
            tuple(decoder.without_duration_scores(lattice) for lattice in lattices if lattice),
        )


@dataclass(frozen=True, eq=False)
class LatticeErrorCounter:
    """Counts word errors under rows of language weight, word penalty, duration weight and phone penalty."""

    acoustic: AcousticModel
    timing: Timing  # names the model of durations

    @cached_property
    def _log_probabilities(self) -> DurationScores:
        acoustic = self.acoustic
        return duration_log_probs(self.timing.durations, acoustic.durations, len(acoustic.hmms.phones))

    def _terms(self, lattice: UnitLattice) -> np.ndarray:
        """(links, 4): what each of the four weights multiplies."""
        durations = lattice.duration_scores(
            self._log_probabilities, self.acoustic.hmms, self.acoustic.frame_seconds
        )
        words, phones = lattice.word != NO_WORD, lattice.unit != EPSILON
        return np.column_stack([lattice.language, -1.0 * words, durations, -1.0 * phones])

    def errors(self, grid: np.ndarray, utterance: TuningUtterance) -> np.ndarray:
        """(rows,) the word errors of the best path under each row of the grid."""
        word_ids: dict[str, int] = {}
        reference = [word_ids.setdefault(word_key(word), len(word_ids)) for word in utterance.reference]
        hypotheses = np.empty((len(grid), 0), np.int32)
        for lattice in utterance.lattices:
            words = lattice.relabelled(lambda word: word_ids.get(word_key(word), len(word_ids)))
            paths = _best_paths(lattice.source, lattice.target, lattice.acoustic, self._terms(lattice), grid)
            hypotheses = np.hstack([hypotheses, np.append(words, NO_WORD)[paths]])
        return np.array([count_errors(reference, row[row != NO_WORD].tolist()) for row in hypotheses])  # type: ignore[arg-type]

    def cost_of_phones(self, weights: np.ndarray, utterance: TuningUtterance) -> np.ndarray:
        """On the best path under one row of weights: the duration cost of its phones, and how many."""
        intercepts, acoustic, total = self._log_probabilities.intercepts(), self.acoustic, np.zeros(2)
        for lattice in utterance.lattices:
            (path,) = _best_paths(
                lattice.source, lattice.target, lattice.acoustic, self._terms(lattice), weights[None]
            )
            path = path[path >= 0]
            cost = -lattice.duration_scores(intercepts, acoustic.hmms, acoustic.frame_seconds)[path].sum()
            total += cost, np.count_nonzero(lattice.unit[path] != EPSILON)
        return total


@kernel
def _best_paths(
    source: np.ndarray, target: np.ndarray, acoustic: np.ndarray, terms: np.ndarray, grid: np.ndarray
) -> np.ndarray:
    """(rows, steps): the links of the best path under each row of weights, after as many -1 as fill the row."""
    nodes = target.max() + 1
    steps = np.zeros(nodes, np.int64)
    for link in range(len(source)):
        steps[target[link]] = max(steps[target[link]], steps[source[link]] + 1)
    paths = np.full((len(grid), steps[-1]), -1, np.int32)
    best, arrival = np.zeros(nodes), np.zeros(nodes, np.int32)
    for row in range(len(grid)):
        best[1:] = -np.inf
        for link in range(len(source)):
            score, node = best[np.uint32(source[link])] + acoustic[link], np.uint32(target[link])
            for term in range(4):
                score += grid[row, term] * terms[link, term]
            arrival[node] = link if score > best[node] else arrival[node]
            best[node] = max(best[node], score)
        last, step = nodes - 1, paths.shape[1]
        while last:
            step -= 1
            paths[row, step], last = arrival[last], source[arrival[last]]
    return paths
