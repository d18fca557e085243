"""A unit that stands for any sound, and frame scores that count against the best that any phones can do.

The reference is a free loop of phones (Young 1994, "Detecting misrecognitions and out-of-vocabulary words").
Scores relative to it mean much the same for every kind of acoustic model.
"""

from dataclasses import replace

import numpy as np

from asrkit.acoustic.hmms import PAUSE, PLACES, Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.language.lexicon import Lexicon
from asrkit.language.word_graph import WordGraph
from asrkit.search.state_graph import unfold
from asrkit.search.trellis import viterbi
from asrkit.search.unit_graph import compile_graph

FILLER = "<filler>"
# What the filler pays, in language-model nats a second, where the loop hears speech and where it hears none.
_SPEECH_PRICE, _PAUSE_PRICE = 25.0, 6.0
_PHONE_COST = 3.0  # language-model nats for each phone of the loop


class Filler:
    """`hmms` are the model's, with `FILLER` as their last phone and its one state as their last state."""

    def __init__(self, acoustic: AcousticModel, language_weight: float) -> None:
        hmms = acoustic.hmms
        self.hmms = _with_filler(hmms)
        free = Hmms.without_context(hmms.phones, hmms.topologies)
        phones = [(str(number), [phone]) for number, phone in enumerate(hmms.phones) if number != PAUSE]
        arcs = ((0, 0, name, _PHONE_COST * language_weight) for name, _ in phones)
        loop = unfold(compile_graph(WordGraph.from_arcs(arcs, {0: 0.0}), Lexicon(phones), free), free)
        # A block of frames may end inside a phone.
        self._trellis = replace(loop.trellis, final=np.zeros(len(loop.trellis.final)))
        self._first_states = np.unique(hmms.state_owner, axis=0, return_index=True)[1]
        price = np.where(free.unit_phone[loop.unit] == PAUSE, _PAUSE_PRICE, _SPEECH_PRICE)
        self._price = price * language_weight * acoustic.frame_seconds

    def contrast(self, scores: np.ndarray) -> np.ndarray:
        """(frames, states + 1): the scores less those along the loop's best path, and then the filler's."""
        # In the loop, each state scores as the best of its contexts.
        best = np.maximum.reduceat(scores, self._first_states, axis=1)
        _, path = viterbi(self._trellis, best)
        free = best[np.arange(len(path)), self._trellis.column[path]] + self._trellis.weight[path]
        contrasted = np.empty((len(scores), scores.shape[1] + 1), np.float32)
        np.subtract(scores, free[:, None].astype(np.float32), out=contrasted[:, :-1])
        contrasted[:, -1] = -self._price[path]
        return contrasted


def _with_filler(hmms: Hmms) -> Hmms:
    """To the phones beside it, the filler is a pause."""
    table = hmms.unit_in_context
    for axis in (0, 2):
        if table.shape[axis] > 1:
            table = np.concatenate([table, table.take([PAUSE], axis)], axis)
    places = np.arange(PLACES, dtype=np.int32)
    units = np.broadcast_to(len(hmms.unit_placed) + places[:, None], (table.shape[0], PLACES, table.shape[2]))
    states = np.zeros((PLACES, hmms.unit_states.shape[1]), np.int32)
    states[:, 0] = hmms.states
    # Its moves weigh 1, so that its whole price is in its scores.
    topology = Topology(np.array([[1.0, 1.0], [1.0, 0.0]]), np.arange(1))
    return Hmms(
        (*hmms.phones, FILLER),
        Topologies.of([*(hmms.topologies[phone] for phone in range(len(hmms.phones))), topology]),
        np.concatenate([table, units], axis=1),
        np.concatenate([hmms.unit_placed, PLACES * len(hmms.phones) + places]),
        np.concatenate([hmms.unit_states, states]),
    )
