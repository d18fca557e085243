import os
import shutil
import time
from pathlib import Path

import pytest
import soundfile

from asrkit.training.data import digests

pytestmark = pytest.mark.usefixtures("three_words")

RECORDING = Path("audio/minutes/2.wav")


@pytest.fixture
def train(asrkit, tmp_path):
    config = tmp_path / "quick.yaml"
    config.write_text("whole_words: true\nstages: [{kind: gaussians, iterations: 2}]\n")

    def run(*more, data="data", model="model", code=0):
        return asrkit("train", data, model, "--config", config, "--allow-commands", *more, code=code).stderr

    return run


@pytest.fixture
def hashed(monkeypatch):
    """The sources that were read for a digest. Stamps are trusted at once."""
    sources, content_digest = [], digests._content_digest
    monkeypatch.setattr(digests, "_TICK_SECONDS", 0)
    monkeypatch.setattr(
        digests, "_content_digest", lambda source: sources.append(source) or content_digest(source)
    )
    return sources


def reverse_in_place(path):
    """The size, the inode and the modification time stay."""
    before, (samples, rate) = path.stat(), soundfile.read(path, dtype="int16")
    soundfile.write(path, samples[::-1], rate)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


def scorer(model="model"):
    return Path(model, "scorer.npz").read_bytes()


@pytest.mark.parametrize("form", ["{}", "cat {} |", "cat '{}' | cat |", "f={}; cat $f |"])
def test_audio_changed_in_place_is_named_and_with_force_trained_on(train, hashed, form):
    entries = [line.split() for line in Path("data/wav.scp").read_text().splitlines()]
    Path("data/wav.scp").write_text("".join(f"{name} {form.format(path)}\n" for name, path in entries))
    [changed] = [name for name, path in entries if path.endswith(str(RECORDING))]
    train()
    before = scorer()
    assert "done already" in train()
    reverse_in_place(RECORDING)
    assert f"have changed since: {changed};" in train(code=2)
    assert scorer() == before
    assert "done already" not in train("--force")
    train(model="fresh")
    assert scorer() == scorer("fresh") != before
    assert "done already" in train()


def test_a_rerun_reads_no_audio_and_moved_data_only_once(asrkit, train, hashed):
    train()
    hashed.clear()
    assert "done already" in train()
    assert not hashed
    shutil.copytree("audio", "copy", copy_function=shutil.copyfile)
    shutil.rmtree("audio")
    asrkit("prepare", "folder", "copy", "moved")
    for _ in range(2):
        assert "done already" in train(data="moved")
        assert len(hashed) == 12


def test_a_run_of_a_release_without_digests_resumes_unless_audio_is_newer(train):
    train()
    Path("model/training/inputs.npz").unlink()
    assert "done already" in train()
    Path("model/training/inputs.npz").unlink()
    os.utime(RECORDING, (time.time() + 10,) * 2)
    assert "have changed since" in train(code=2)
