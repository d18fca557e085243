"""A free loop of phones: how well the audio fits a model when no words constrain it (Young 1994).

Scores relative to it mean much the same for every kind of acoustic model. Rejection and alignment use them.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE, Hmms
from asrkit.graph.unit_graph import compile_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import EPSILON, WordGraph
from asrkit.lattice.unit_lattice import UnitLattice
from asrkit.lattice.word_lattice import Weights, best_path
from asrkit.search.state_graph import expand_to_states
from asrkit.search.trellis import viterbi

_PHONE_COST = 3.0  # language-model nats


class PhoneLoop:
    """Any phone after any other, each state scored as the best of its contexts."""

    def __init__(self, hmms: Hmms, weights: Weights) -> None:
        self._hmms, self._weights = hmms, weights
        monophones = Hmms.without_context(hmms.phones, hmms.topologies)
        phones = [(str(index), [phone]) for index, phone in enumerate(hmms.phones) if index != SILENCE_PHONE]
        arcs = ((0, 0, name, _PHONE_COST * weights.language) for name, _ in phones)
        loop = expand_to_states(
            compile_graph(WordGraph.from_arcs(arcs, {0: 0.0}), Lexicon(phones), monophones), monophones
        )
        # A block of frames may end inside a phone.
        self._trellis = replace(loop.trellis, final=np.zeros(len(loop.trellis.final)))
        self._is_silence = monophones.unit_phone[loop.unit] == SILENCE_PHONE
        # Tied states are numbered by phone and pdf class, so those of one class lie together.
        self._first_states = np.unique(hmms.state_phone_and_pdf_class, axis=0, return_index=True)[1]

    def best_path_scores(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of (frames, states) scores: the score on the loop's best path, and whether that is silence."""
        best = np.maximum.reduceat(scores, self._first_states, axis=1)
        _, path = viterbi(self._trellis, best)
        return best[np.arange(len(path)), self._trellis.column[path]] + self._trellis.weight[
            path
        ], self._is_silence[path]

    def log_likelihood_ratio(self, blocks: Iterable[np.ndarray], lattice: UnitLattice) -> float:
        """How far the lattice's best path falls behind the loop, in language-model nats a second of its speech."""
        path = best_path(lattice, self._weights)
        units = lattice.unit[path]
        speech_links = path[(units != EPSILON) & (self._hmms.unit_phone[units] != SILENCE_PHONE)]
        seconds = (
            lattice.times[lattice.target[speech_links]] - lattice.times[lattice.source[speech_links]]
        ).sum()
        loop_score = sum(self.best_path_scores(scores)[0].sum() for scores in blocks if len(scores))
        return (
            float((loop_score - lattice.acoustic[path].sum()) / self._weights.language / seconds)
            if seconds
            else 0.0
        )
