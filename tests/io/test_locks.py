import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from asrkit.errors import FileError
from asrkit.io import locks
from asrkit.io.locks import locked_folder

HOLDER = """
import pathlib, sys
from asrkit.io.locks import locked_folder
with locked_folder(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


@contextmanager
def held_by_another_process(folder):
    command = [sys.executable, "-c", HOLDER, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"held\n"
        yield process


def lock(folder):
    with locked_folder(folder):
        pass


def test_a_lock_dies_with_its_process(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "out")
    with held_by_another_process(tmp_path / "out") as process:
        with pytest.raises(FileError, match="in use"):
            lock(tmp_path / "link")
        process.kill()
        process.wait()
        lock(tmp_path / "out")
    assert list((tmp_path / "out").iterdir()) == []


def test_the_holder_may_lock_again_but_another_thread_may_not(tmp_path):
    with locked_folder(tmp_path / "out"), ThreadPoolExecutor() as pool:
        lock(tmp_path / "out")
        assert "in use" in str(pool.submit(lock, tmp_path / "out").exception())
    assert list(tmp_path.iterdir()) == []


def test_a_refusal_by_windows_means_in_use(tmp_path, monkeypatch):
    def refuse(descriptor, mode, size):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=refuse, LK_NBLCK=2))
    with pytest.raises(FileError, match="in use"):
        lock(tmp_path)


def test_every_command_that_writes_a_folder_is_refused_while_it_is_held(asrkit, demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recordings = [demo / "test" / f"vm-{name}.opus" for name in ("delete", "next")]
    grammar = ["--grammar", demo / "prompts.jsgf"]
    asrkit("prepare", "table", demo, "data")
    asrkit("decode", recordings[0], *grammar, "--lattices", "lattices")
    asrkit("vq", "train", recordings[0], "-o", "book.npz", "--size", 2)
    asrkit("pca", "train", recordings[0], "-o", "pca.npz")
    (tmp_path / "codes").write_text("a 0 1\n")
    (tmp_path / "phones.ctm").write_text("a 1 0 0.1 AA\n")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "model.yaml").write_bytes(
        (demo / "../../asrkit/models/english/model.yaml").read_bytes()
    )
    commands = [
        ["train", "data/test", "out"],
        ["tune", "data/test", "--model", "out", "--save"],
        ["prepare", "table", demo, "out"],
        ["data", "subset", "data/test", "out", "--first", 1],
        ["features", *recordings, "-o", "out"],
        ["features", *recordings, "-o", "out", "--format", "ark"],
        ["decode", *recordings, *grammar, "--lattices", "out"],
        ["decode", *recordings, *grammar, "--format", "srt", "-o", "out"],
        ["align", "data/test", "--format", "textgrid", "-o", "out"],
        ["lattice", "rescore", "lattices", "--lm", "unread.arpa", "-o", "out"],
        ["modular", "access", "phones.ctm", *grammar, "-o", "out"],
        ["vq", "decode", "codes", "--codebook", "book.npz", "-o", "out"],
        ["pca", "apply", recordings[0], "--projection", "pca.npz", "-o", "out"],
    ]
    with held_by_another_process("out"):
        for command in commands:
            assert "out: is in use" in asrkit(*command, code=2).stderr, command
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["model.yaml"]
