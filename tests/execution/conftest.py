import shutil

import pytest

from asrkit.corpus.data_dir import read_data_dir
from asrkit.corpus.utterance import Utterance
from asrkit.execution.fingerprints import code_digest


@pytest.fixture
def corpus(demo_data, tmp_path, monkeypatch):
    """The ids of `data`, in the working directory: eight recordings by relative paths, of alternating speakers."""
    monkeypatch.chdir(tmp_path)
    utterances = [utterance for utterance in read_data_dir(demo_data / "test") if utterance.seconds() > 2.1][
        :8
    ]
    (tmp_path / "data").mkdir()
    ids = [f"u{number}" for number in range(len(utterances))]
    for name, utterance in zip(ids, utterances, strict=True):
        shutil.copy(utterance.source, f"{name}.wav")
    tables = {
        "wav.scp": [f"{name}.wav" for name in ids],
        "text": [utterance.text for utterance in utterances],
        "utt2spk": "ababcdcd",
    }
    for table, column in tables.items():
        (tmp_path / "data" / table).write_text("".join(map("{} {}\n".format, ids, column)))
    return ids


@pytest.fixture
def reads(monkeypatch):
    """The ids of the utterances whose samples this process reads."""
    ids = []

    def recording_calls(method):
        return lambda self, rate: ids.append(self.id) or method(self, rate)

    for name in ("blocks", "read"):
        monkeypatch.setattr(Utterance, name, recording_calls(getattr(Utterance, name)))
    return ids


@pytest.fixture(scope="module", autouse=True)
def present_code():
    """The processes that these tests start see the source as it is now."""
    code_digest.cache_clear()
    code_digest()
