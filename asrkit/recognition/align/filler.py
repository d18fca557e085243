"""A unit that stands for any sound, and frame scores that count against those of a free loop of phones."""

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE, WORD_POSITIONS, Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.lattice.word_lattice import Weights
from asrkit.recognition.phone_loop import PhoneLoop

FILLER = "<filler>"
# What the filler pays, in language-model nats a second, where the loop hears speech and where it hears none.
_SPEECH_PRICE, _PAUSE_PRICE = 25.0, 6.0


class FillerModel:
    """`hmms` are the model's, with `FILLER` as their last phone and its one state as their last state."""

    def __init__(self, acoustic: AcousticModel, language_weight: float) -> None:
        self.hmms = _with_filler(acoustic.hmms)
        self._loop = PhoneLoop(acoustic.hmms, Weights(language_weight))
        self._per_frame = language_weight * acoustic.frame_seconds

    def relative_scores(self, scores: np.ndarray) -> np.ndarray:
        """(frames, states + 1): the scores less those along the loop's best path, and then the filler's."""
        free, pauses = self._loop.best_path_scores(scores)
        contrasted = np.empty((len(scores), scores.shape[1] + 1), np.float32)
        np.subtract(scores, free[:, None].astype(np.float32), out=contrasted[:, :-1])
        contrasted[:, -1] = -self._per_frame * np.where(pauses, _PAUSE_PRICE, _SPEECH_PRICE)
        return contrasted


def _with_filler(hmms: Hmms) -> Hmms:
    """To the phones beside it, the filler is a pause."""
    table = hmms.unit_in_context
    for axis in (0, 2):
        if table.shape[axis] > 1:
            table = np.concatenate([table, table.take([SILENCE_PHONE], axis)], axis)
    places = np.arange(WORD_POSITIONS, dtype=np.int32)
    units = np.broadcast_to(
        len(hmms.unit_position_dependent) + places[:, None], (table.shape[0], WORD_POSITIONS, table.shape[2])
    )
    states = np.zeros((WORD_POSITIONS, hmms.unit_states.shape[1]), np.int32)
    states[:, 0] = hmms.states
    # Its moves weigh 1, so that its whole price is in its scores.
    topology = Topology(np.array([[1.0, 1.0], [1.0, 0.0]]), np.arange(1))
    return Hmms(
        (*hmms.phones, FILLER),
        Topologies.of([*(hmms.topologies[phone] for phone in range(len(hmms.phones))), topology]),
        np.concatenate([table, units], axis=1),
        np.concatenate([hmms.unit_position_dependent, WORD_POSITIONS * len(hmms.phones) + places]),
        np.concatenate([hmms.unit_states, states]),
    )
