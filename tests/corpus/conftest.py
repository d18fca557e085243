import numpy as np
import pytest
import soundfile


@pytest.fixture
def record():
    """Write seeded noise at 8 kHz, in the format that the suffix names, and return its int16 samples."""

    def write(path, seconds=0.1, channels=1):
        samples = np.random.default_rng(len(path.name)).integers(
            -32768, 32768, (round(8000 * seconds), channels)
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, samples.astype(np.int16), 8000)
        return samples.squeeze()

    return write


@pytest.fixture
def data_dir(tmp_path):
    """Write tables from strings; `wav` is wav.scp."""

    def write(name="data", **tables):
        folder = tmp_path / name
        folder.mkdir(exist_ok=True)
        for table, content in tables.items():
            (folder / ("wav.scp" if table == "wav" else table)).write_text(content, encoding="utf-8")
        return folder

    return write
