import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path):
    """A copy of the first release's files, with every model complete."""
    folder = shutil.copytree(Path(__file__).with_name("0.1"), tmp_path / "stored")
    for model in ("network", "perceptron", "discrete", "autoregressive", "non-stationary"):
        for name in ("lexicon.dict.gz", "guesser.npz", "ngram.npz"):
            shutil.copy(folder / "gaussians" / name, folder / model)
    return folder
