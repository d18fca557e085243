"""Phone boundaries that are known beforehand. A search that is told them gives a bound, not a result."""

from pathlib import Path

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.errors import FileError
from asrkit.formats.ctm import read_ctm
from asrkit.recognition.chunks import VadSegment


class OracleBoundaries:
    """The times of a CTM of phones. Their names are not kept."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._times: dict[str, list[float]] = {}
        for (recording, _), phones in read_ctm(path).items():
            self._times.setdefault(recording, []).extend(
                time for phone in phones for time in (phone.start, phone.end)
            )

    def frames(self, segment: VadSegment, acoustic: AcousticModel) -> np.ndarray:
        """The frames of the segment at which a phone or a silence begins."""
        utterance, settings = segment.utterance, acoustic.front_end.settings
        if utterance.recording not in self._times:
            raise FileError(self._path, f"has no phones of {utterance.recording}")
        # A frame stands for the middle of its window.
        delay = (settings.frame_samples - settings.shift_samples) / settings.rate / 2
        seconds = np.array(self._times[utterance.recording]) - utterance.start - segment.offset - delay
        return np.unique(np.round(seconds / acoustic.frame_seconds).astype(np.int64))
