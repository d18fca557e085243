"""The hub is a mock: no test uses the network."""

import logging
import pickle
import sys
from pathlib import Path

import pytest

from asrkit.errors import AsrkitError
from asrkit.pretrained import is_whisper, open_whisper


def linked(model, folder, without=()):
    folder.mkdir(parents=True, exist_ok=True)
    for file in model.iterdir():
        if file.name not in without and not (folder / file.name).exists():
            (folder / file.name).symlink_to(file)
    return folder


@pytest.fixture
def hub(tiny_whisper, tmp_path, monkeypatch):
    """The real hub client on an empty cache, but for the download itself. `downloads` lists the repositories."""
    import huggingface_hub

    class Hub:
        def __init__(self):
            self.downloads, self.error = [], None

        def store(self, repository, without=()):
            folder = tmp_path / "cache" / f"models--{repository.replace('/', '--')}"
            (folder / "refs").mkdir(parents=True, exist_ok=True)
            (folder / "refs" / "main").write_text("0" * 40)
            return linked(tiny_whisper, folder / "snapshots" / ("0" * 40), without)

        def snapshot_download(self, repository, local_files_only, **options):
            if local_files_only:
                return real(repository, cache_dir=tmp_path / "cache", local_files_only=True, **options)
            self.downloads.append(repository)
            if self.error:
                raise self.error
            return str(self.store(repository))

    real, hub = huggingface_hub.snapshot_download, Hub()
    monkeypatch.setattr(huggingface_hub, "snapshot_download", hub.snapshot_download)
    return hub


def test_a_name_is_downloaded_once_and_the_user_is_told(hub, caplog):
    with caplog.at_level(logging.INFO, "asrkit"):
        first, second = (open_whisper(Path("whisper:small")) for _ in range(2))
    assert hub.downloads == ["Systran/faster-whisper-small"]
    assert first.path == second.path
    assert [message.partition(";")[0] for message in caplog.messages] == [
        "downloading whisper:small from the Hugging Face hub"
    ]


def test_a_broken_download_is_taken_up_again(hub):
    hub.store("someone/model", without=["model.bin"])
    assert (open_whisper(Path("whisper:someone/model")).path / "model.bin").is_file()
    assert hub.downloads == ["someone/model"]


def test_a_failed_download_names_the_cause_and_the_remedy(hub):
    hub.error = ConnectionError("no route\nand much more")
    with pytest.raises(AsrkitError, match=r"whisper:base: the download failed \(no route\); .* a folder"):
        open_whisper(Path("whisper:base"))


@pytest.mark.parametrize("name", ["whisper:", "whisper:huge"])
def test_an_unknown_name_lists_the_known_ones(hub, name):
    with pytest.raises(AsrkitError, match=r"no such model; .* tiny\.en"):
        open_whisper(Path(name))
    assert not hub.downloads


def test_without_the_extra_it_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "faster_whisper", None)
    with pytest.raises(AsrkitError, match="needs the `pretrained` extra"):
        open_whisper(Path("whisper:small"))


def test_what_counts_as_whisper(tiny_whisper, tmp_path):
    models = [tiny_whisper, Path("whisper:small"), tmp_path, Path("english"), Path("whisper"), None]
    assert list(map(is_whisper, models)) == [True, True, False, False, False, False]


@pytest.mark.parametrize("name", ["model.bin", "tokenizer.json"])
def test_a_missing_or_damaged_file_is_an_error(tiny_whisper, tmp_path, name):
    linked(tiny_whisper, tmp_path, without=[name])
    with pytest.raises(AsrkitError, match=f"not a whole Whisper model .*: no {name}"):
        open_whisper(tmp_path)
    (tmp_path / name).write_bytes((tiny_whisper / name).read_bytes()[:5000])
    with pytest.raises(AsrkitError, match="damaged, or not a Whisper model"):
        _ = open_whisper(tmp_path).network


def test_the_fingerprint_follows_the_content_and_not_the_place(tiny_whisper, tmp_path):
    copy = linked(tiny_whisper, tmp_path / "copy")
    other = linked(tiny_whisper, tmp_path / "other", without=["model.bin"])
    (other / "model.bin").write_bytes(b"other weights")
    fingerprints = [open_whisper(folder).fingerprint for folder in (tiny_whisper, copy, other)]
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


def test_a_worker_unpickles_one_model_for_all_its_tasks(tiny_whisper):
    pickled = pickle.dumps(open_whisper(tiny_whisper))
    assert pickle.loads(pickled) is pickle.loads(pickled)
