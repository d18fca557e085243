"""Real processes are stopped at a known point: while they wait for a recording that is a named pipe."""

import os
import select
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile

from asrkit.io import atomic
from asrkit.io.atomic import DiskFull, remove_stale_drafts, temporary_path
from asrkit.io.npy import write_npy

resource = pytest.importorskip("resource")


@pytest.fixture
def commands(demo, demo_model):
    decode = ["decode", "data", "--model", demo_model, "--grammar", demo / "prompts.jsgf"]
    return {
        "decode": [*decode, "--format", "jsonl", "-o", "out/words"],
        "lattices": [*decode, "--format", "srt", "-o", "out/subtitles", "--lattices", "out/lattices"],
        "align": ["align", "data", "--model", demo_model, "--format", "jsonl", "-o", "out/times"],
        "npy": ["features", "data", "-o", "out"],
        "ark": ["features", "data", "-o", "out", "--format", "ark"],
    }


def written(hidden=True):
    """Without `hidden`, the only hidden files are those that describe a folder of features."""
    patterns = ["*"] if hidden else ["[!.]*", ".features.yaml", ".text"]
    files = (path for pattern in patterns for path in Path("out").rglob(pattern) if path.is_file())
    return {str(path): path.read_bytes() for path in files}


@pytest.fixture
def uninterrupted(asrkit, reads):
    def run(arguments):
        asrkit(*arguments)
        files = written()
        assert files
        assert files == written(hidden=False)
        shutil.rmtree("out")
        reads.clear()
        return files

    return run


@contextmanager
def blocked_on(recording, *arguments, **options):
    """Yields the command's process, and the pipe that it is reading in place of the recording."""
    original = Path(recording).replace("kept")
    os.mkfifo(recording)
    command = [sys.executable, "-m", "asrkit", *map(str, arguments)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    ) as process:
        try:
            while (pipe := open_if_read(recording)) is None:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.02)
            with pipe:
                yield process, pipe
        finally:
            process.kill()
            original.replace(recording)


def open_if_read(path):
    try:
        return os.fdopen(os.open(path, os.O_WRONLY | os.O_NONBLOCK), "wb")
    except OSError:
        return None


@contextmanager
def disk_full_at(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("name", "signal_number", "code"),
    [
        ("decode", signal.SIGKILL, -9),
        ("lattices", signal.SIGINT, 130),
        ("align", signal.SIGTERM, 143),
        ("npy", signal.SIGINT, 130),
        ("ark", signal.SIGKILL, -9),
    ],
)
def test_a_rerun_does_what_a_signal_left(
    asrkit, corpus, commands, uninterrupted, reads, name, signal_number, code
):
    expected = uninterrupted(commands[name])
    # A shell lets its background jobs ignore Ctrl-C, and the tests may be one.
    default_sigint = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with blocked_on("u4.wav", *commands[name], "--jobs", 1, **default_sigint) as (process, pipe):
        os.killpg(process.pid, signal_number)
        pipe.close()
        assert "Traceback" not in process.stderr.read()
        assert process.wait() == code
    assert written(hidden=False).items() < expected.items()
    assert any(".part" in path for path in written()) == (signal_number == signal.SIGKILL)

    # As in a new process, which has not yet written in this folder.
    atomic._remove_stale_drafts_once.cache_clear()
    errors = asrkit(*commands[name], "--jobs", 1).stderr
    # A short recording may have been in the same pack as the one that blocked.
    assert sorted(reads) in (corpus[3:], corpus[4:])
    assert f"{8 - len(reads)} of 8 were done by an earlier run" in errors
    assert written() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_forked_workers_end_with_a_killed_command(corpus):
    Path("data/wav.scp").write_text("".join(f"{n:02} u{int(n == 50)}.wav\n" for n in range(60)))
    for table in ("text", "utt2spk"):
        Path("data", table).unlink()
    with blocked_on("u1.wav", "features", "data", "-o", "out", "--jobs", 2) as (process, _):
        assert Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
        process.kill()
        # They hold standard error open for as long as they live.
        assert select.select([process.stderr], [], [], 60)[0]
        assert process.stderr.read() == ""


@pytest.mark.parametrize("name", ["decode", "align", "ark"])
def test_a_rerun_does_what_a_full_disk_left(asrkit, corpus, commands, uninterrupted, reads, name):
    expected = uninterrupted(commands[name])
    with disk_full_at(max(map(len, expected.values())) * 3 // 4):
        errors = asrkit(*commands[name], "--jobs", 1, code=2).stderr
    assert errors.splitlines()[-1].startswith("error: out")
    assert errors.endswith("cannot be written: File too large\n")
    assert not written(hidden=False)
    reads.clear()
    asrkit(*commands[name], "--jobs", 1)
    assert 0 < len(reads) < 8
    assert written() == expected


def test_prepare_copies_only_what_a_full_disk_left(asrkit, corpus, uninterrupted, reads):
    Path("all.tsv").write_text("file\ttext\n" + "".join(f"{name}.wav\tword\n" for name in corpus))
    for name in corpus[:7]:
        soundfile.write(f"{name}.wav", soundfile.read(f"{name}.wav")[0][:4000], 8000)
    arguments = "prepare", "table", "all.tsv", "out/data", "--wav", "--jobs", 1
    expected = uninterrupted(arguments)
    with disk_full_at(10_000):
        assert "u7.wav: cannot be written" in asrkit(*arguments, code=2).stderr
    assert not Path("out/data").exists()
    shutil.copy("u1.wav", "u0.wav")
    reads.clear()
    asrkit(*arguments)
    assert reads == ["u0", "u7"]
    assert written() == expected | {"out/data/wav/u0.wav": expected["out/data/wav/u1.wav"]}


def test_a_full_disk_ends_features_at_once(asrkit, corpus, commands):
    with disk_full_at(1000):
        errors = asrkit(*commands["npy"], code=2).stderr
    assert errors == "error: out/u0.npy: cannot be written: File too large\n"
    assert not written()


def test_an_array_that_lacks_room_for_its_last_bytes_is_not_kept(tmp_path):
    with disk_full_at(2000), pytest.raises(DiskFull):
        write_npy(tmp_path / "a.npy", np.zeros(300))
    assert not os.listdir(tmp_path)


def test_the_draft_of_a_living_process_stays(tmp_path):
    with temporary_path(tmp_path) as draft:
        draft.touch()
        remove_stale_drafts(tmp_path, others=True)
        assert draft.exists()
    assert not os.listdir(tmp_path)


def replace_keeping_size_and_date(path, old, new):
    before, content = os.stat(path), Path(path).read_bytes()
    assert old in content
    Path(path).write_bytes(content.replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_nothing_stale_is_reused(asrkit, corpus, demo_model, reads):
    shutil.copytree(demo_model, "model", ignore=shutil.ignore_patterns("training"))
    Path("main.jsgf").write_text("#JSGF V1.0; grammar main; import <keys.key>; public <a> = press <key>;")
    Path("keys.jsgf").write_text("#JSGF V1.0; grammar keys; public <key> = one | two;")
    Path("data/wav.scp").write_text("u0 u0.wav\nu1 u1.wav\nu2 u2.wav\nu3 missing.wav\n")
    Path("data/utt2spk").write_text("u0 a\nu1 b\nu2 a\nu3 c\n")
    Path("data/text").unlink()
    arguments = ["data", "--model", "model", "--grammar", "main.jsgf", "-o", "out/words", "--lattices", "out"]

    def redone(*more):
        reads.clear()
        asrkit("decode", *arguments, *more, code=1)
        assert written() == written(hidden=False)
        return sorted(set(reads) - {"u3"})

    assert redone() == corpus[:3]
    assert redone("--jobs", 1, "--format", "ctm") == []
    replace_keeping_size_and_date("u2.wav", b"\x01\x00\x02\x00", b"\x02\x00\x01\x00")
    assert redone() == ["u0", "u2"]  # they share a speaker
    Path("out/u1.slf").unlink()
    assert redone() == ["u1"]
    replace_keeping_size_and_date("keys.jsgf", b"two", b"six")
    assert redone() == corpus[:3]
    shutil.copy("model/unadapted.npz", "model/scorer.npz")
    assert redone() == corpus[:3]
    assert redone("--beam", 12) == corpus[:3]


def test_a_changed_transcript_is_aligned_again(asrkit, corpus, commands, reads):
    Path("u7.wav").unlink()
    asrkit(*commands["align"], code=1)
    Path("data/text").write_text(Path("data/text").read_text().replace("u0 ", "u0 goodbye "))
    reads.clear()
    asrkit(*commands["align"], code=1)
    assert sorted(reads) == ["u0", "u2", "u5", "u7"]
    assert '"goodbye"' in Path("out/times").read_text().splitlines()[0]


def test_a_speakers_features_follow_all_of_that_speakers_audio(asrkit, corpus, commands, reads):
    arguments = *commands["npy"], "--normalize", "mean", "--per-speaker"
    asrkit(*arguments)
    before = written()
    shutil.copy("u1.wav", "u0.wav")
    reads.clear()
    asrkit(*arguments)
    assert sorted(reads) == ["u0", "u0", "u2"]
    assert {name for name, content in written().items() if content != before[name]} == {
        "out/u0.npy",
        "out/u2.npy",
    }
