"""Writing one array in NumPy's own format."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from asrkit.formats.atomic import staged


def write_npy(path: Path, array: np.ndarray) -> None:
    with staged(path) as draft, draft.open("wb") as stream:
        # Given a real file, NumPy writes through C, and does not notice when the last block finds the disk full.
        np.save(SimpleNamespace(write=stream.write), array, allow_pickle=False)
