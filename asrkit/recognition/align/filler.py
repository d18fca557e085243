"""A filler (garbage) model that matches any sound, and frame scores relative to a free phone loop."""

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE, WORD_POSITIONS, Hmms
from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.lattice.word_lattice import Weights
from asrkit.recognition.phone_loop import PhoneLoop

FILLER = "<filler>"
# The filler's penalty, in language-model nats a second, where the phone loop finds speech and silence.
_SPEECH_PENALTY, _SILENCE_PENALTY = 25.0, 6.0


class FillerModel:
    """`hmms` are the model's, with `FILLER` as their last phone and its one state as their last state."""

    def __init__(self, acoustic: AcousticModel, language_weight: float) -> None:
        self.hmms = _with_filler(acoustic.hmms)
        self._loop = PhoneLoop(acoustic.hmms, Weights(language_weight))
        self._per_frame = language_weight * acoustic.frame_seconds

    def relative_scores(self, scores: np.ndarray) -> np.ndarray:
        """(frames, states + 1): the scores less those along the loop's best path, and then the filler's."""
        loop_scores, is_silence = self._loop.best_path_scores(scores)
        relative = np.empty((len(scores), scores.shape[1] + 1), np.float32)
        np.subtract(scores, loop_scores[:, None].astype(np.float32), out=relative[:, :-1])
        relative[:, -1] = -self._per_frame * np.where(is_silence, _SILENCE_PENALTY, _SPEECH_PENALTY)
        return relative


def _with_filler(hmms: Hmms) -> Hmms:
    """To the phones beside it, the filler is silence."""
    table = hmms.unit_in_context
    for axis in (0, 2):
        if table.shape[axis] > 1:
            table = np.concatenate([table, table.take([SILENCE_PHONE], axis)], axis)
    positions = np.arange(WORD_POSITIONS, dtype=np.int32)
    units = np.broadcast_to(
        len(hmms.unit_position_dependent) + positions[:, None],
        (table.shape[0], WORD_POSITIONS, table.shape[2]),
    )
    states = np.zeros((WORD_POSITIONS, hmms.unit_states.shape[1]), np.int32)
    states[:, 0] = hmms.states
    # Its transitions weigh 1, so that its whole penalty is in its scores.
    topology = Topology(np.array([[1.0, 1.0], [1.0, 0.0]]), np.arange(1))
    return Hmms(
        (*hmms.phones, FILLER),
        Topologies.of([*(hmms.topologies[phone] for phone in range(len(hmms.phones))), topology]),
        np.concatenate([table, units], axis=1),
        np.concatenate([hmms.unit_position_dependent, WORD_POSITIONS * len(hmms.phones) + positions]),
        np.concatenate([hmms.unit_states, states]),
    )
