"""A real scheduler and two worker processes, on the loopback address."""

import json
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from asrkit.execution.workers import local_workers

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUICK = """
features: {kind: mfcc, rate: 8000, normalize: mean, deltas: 2}
normalize_by_speaker: true
stages:
  - {kind: gaussians, name: mono, gaussians: 200, iterations: 3}
  - {kind: gaussians, name: adapted, adapt: true, states: 500, gaussians: 900, iterations: 3, realign_every: 2}
  - {kind: tune}
"""


class Cluster:
    """Its processes work in a folder of their own, and would use two BLAS threads."""

    def __init__(self, folder):
        self.folder, self.workers = folder, []
        self.scheduler = self.client = None

    def start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
        settings = {
            "OPENBLAS_NUM_THREADS": "2",
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
            "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
        }
        return subprocess.Popen(
            command, cwd=self.folder, env=os.environ | settings, stderr=subprocess.DEVNULL
        )

    def stop(self):
        if self.client:
            self.client.close()
        for process in filter(None, (*self.workers, self.scheduler)):
            process.kill()
            process.wait()

    def start_scheduler(self):
        (self.folder / "address.json").unlink(missing_ok=True)
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", "address.json")
        while not (file := self.folder / "address.json").exists() or not file.read_text().endswith("}"):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, timeout=120, set_as_default=False)

    def live_workers(self):
        return [worker for worker in self.workers if worker.poll() is None]

    def replenish(self):
        """Replace whatever an earlier test has killed."""
        if not self.scheduler or self.scheduler.poll() is not None:
            self.stop()
            self.start_scheduler()
        for _ in range(2 - len(self.live_workers())):
            self.workers.append(self.start("worker", self.address, "--nthreads", "1", "--no-nanny"))
        self.client.wait_for_workers(2, 300)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.stop()


@pytest.fixture
def cluster(running, monkeypatch):
    monkeypatch.setenv("ASRKIT_CLUSTER_WAIT", "120")
    running.replenish()
    return running


def files(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def test_a_missing_extra_is_named(asrkit, corpus, monkeypatch):
    monkeypatch.delitem(sys.modules, "asrkit.execution.cluster", raising=False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    errors = asrkit("features", "data", "-o", "out", "--scheduler", "not used", code=2).stderr
    assert "--scheduler needs the `cluster` extra" in errors


def test_a_scheduler_that_is_not_there_is_named(asrkit, corpus, monkeypatch):
    monkeypatch.setenv("ASRKIT_CLUSTER_WAIT", "0.2")
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unlistening.getsockname()[1]}"
        for scheme, cause in (
            ("tcp", "no Dask scheduler answered in 0.2 s"),
            ("nonsense", "unknown address scheme"),
        ):
            errors = asrkit(
                "features", "data", "-o", "out", "--scheduler", f"{scheme}://{address}", code=2
            ).stderr
            assert f"--scheduler {scheme}://{address}: {cause}" in errors
    assert not Path("out").exists()


def test_a_cluster_without_workers_is_named(asrkit, corpus, monkeypatch):
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as empty:
        # Only the wait for workers is short: connecting may take long on a busy machine.
        monkeypatch.setenv("ASRKIT_CLUSTER_WAIT", "120")
        wait = distributed.Client.wait_for_workers
        monkeypatch.setattr(distributed.Client, "wait_for_workers", lambda self, n, _: wait(self, n, 0.1))
        errors = asrkit(
            "features", "data", "-o", "out", "--scheduler", empty.scheduler_address, code=2
        ).stderr
    assert "has no workers" in errors


def test_workers_of_another_version_are_refused(asrkit, corpus, cluster, monkeypatch):
    monkeypatch.setattr("asrkit.execution.cluster_worker.__version__", "99")
    errors = asrkit("features", "data", "-o", "out", "--scheduler", cluster.address, code=2).stderr
    assert "worker tcp://127.0.0.1" in errors
    assert "and this command 99 " in errors


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs between processes")
@pytest.mark.parametrize(
    ("audio", "output"), [("/proc/self/cwd/u0.wav", "out"), ("u0.wav", "/proc/self/cwd/out")]
)
def test_workers_without_the_same_files_are_refused(asrkit, corpus, cluster, audio, output):
    before = files(".")
    errors = asrkit("features", audio, "-o", output, "--scheduler", cluster.address, code=2).stderr
    assert f"does not share {max(audio, output, key=len)};" in errors
    assert files(".") == before


def test_a_task_arrives_once_warns_here_and_has_one_blas_thread(cluster, caplog):
    from asrkit.execution.cluster import cluster_workers

    class Large:
        def __init__(self):
            self.weights = np.ones(100_000)

        def __setstate__(self, state):
            self.__dict__.update(state, arrival=os.urandom(8))

        def __call__(self, item):
            logging.getLogger("asrkit.test").warning("item %d", item % 2)
            threads = {
                library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
            }
            return item, (os.getpid(), self.arrival), threads

    with local_workers(1) as local_threads, cluster_workers(cluster.address, local_threads) as workers:
        items, copies, threads = zip(*workers.map(Large(), range(20)), strict=True)
        assert list(workers.local.map(lambda _: os.getpid(), [0])) == [os.getpid()]
    assert items == tuple(range(20))
    assert sorted(process for process, _ in set(copies)) == sorted(
        worker.pid for worker in cluster.live_workers()
    )
    assert set.union(*threads) == {1}
    assert [message for message in caplog.messages if message.startswith("item")] == ["item 0", "item 1"]


@pytest.mark.parametrize(
    "arguments",
    [
        "features data -o out --normalize mean --per-speaker",
        "features data -o out --format ark",
        "align data --model model --format textgrid -o out",
        "decode data --model model --hotwords terms.txt --format jsonl -o out/words --lattices out",
    ],
)
def test_the_workers_read_and_give_what_a_local_run_gives(
    asrkit, corpus, demo_model, cluster, reads, arguments
):
    Path("model").symlink_to(demo_model)
    Path("u5.wav").write_text("no audio")
    Path("terms.txt").write_text("Pound Key\nPlease-Enter :2\n")
    local = asrkit("-q", *arguments.split(), code=1).stderr, files("out")
    assert "u5.wav" in local[0]
    assert len(local[1]) > 1
    shutil.rmtree("out")
    shutil.rmtree(Path(os.environ["ASRKIT_CACHE"], "batches"), ignore_errors=True)
    reads.clear()
    assert (
        asrkit("-q", *arguments.split(), "--scheduler", cluster.address, code=1).stderr,
        files("out"),
    ) == local
    assert not reads


def test_training_survives_a_worker_that_dies_between_saving_labels_and_returning(
    asrkit, demo, demo_data, cluster, reads, tmp_path, monkeypatch
):
    def die_after_adapting():
        from asrkit.training.data.labels import Labels

        save = Labels.save

        def save_and_die(labels, path):
            save(labels, path)
            if labels.transforms:
                with suppress(FileExistsError):
                    (tmp_path / "died").mkdir()
                    os.kill(os.getpid(), signal.SIGKILL)

        Labels.save = save_and_die

    monkeypatch.chdir(tmp_path)
    asrkit("data", "split", demo_data / "train", "most", "few", "--every", 6)
    lines = Path("few/text").read_text().splitlines()
    Path("few/utt2spk").write_text("".join(f"{line.split()[0]} s{n // 20}\n" for n, line in enumerate(lines)))
    Path("few/spk2utt").unlink(missing_ok=True)
    Path("quick.yaml").write_text(QUICK)
    options = "--lexicon", demo / "lexicon.dict", "--config", "quick.yaml"
    asrkit("train", "few", "local", *options, "--jobs", 1)
    reads.clear()
    cluster.client.run(die_after_adapting)
    asrkit("train", "few", "remote", *options, "--scheduler", cluster.address)
    assert len(cluster.live_workers()) == 1
    assert not reads
    assert files("remote") == files("local")


def test_decoding_outlives_a_worker_that_is_killed_halfway(asrkit, corpus, demo, demo_model, cluster):
    arguments = [
        "decode",
        "data",
        "--model",
        demo_model,
        "--grammar",
        demo / "prompts.jsgf",
        "--format",
        "jsonl",
    ]
    asrkit(*arguments, "-o", "local/words", "--lattices", "local")
    # The worker that first runs this command is its parent.
    fatal = "mkdir died && kill -9 $PPID; cat u4.wav |"
    Path("data/wav.scp").write_text(Path("data/wav.scp").read_text().replace("u4.wav", fatal))
    asrkit(
        *arguments,
        "-o",
        "remote/words",
        "--lattices",
        "remote",
        "--allow-commands",
        "--scheduler",
        cluster.address,
    )
    assert len(cluster.live_workers()) == 1
    assert len(files("local")) == 9
    assert files("remote") == files("local")


def test_a_scheduler_that_dies_is_named(asrkit, corpus, cluster):
    cluster.client.close()
    Path("data/wav.scp").write_text(
        Path("data/wav.scp").read_text().replace("u4.wav", f"kill -9 {cluster.scheduler.pid} |")
    )
    arguments = "features", "data", "-o", "out", "--allow-commands", "--scheduler", cluster.address
    assert f"error: the scheduler at {cluster.address} has gone" in asrkit(*arguments, code=2).stderr


def test_whisper_gives_the_same_on_a_cluster(asrkit, cluster, demo, tiny_whisper):
    arguments = ("decode", demo / "test/vm-delete.opus", "--model", tiny_whisper, "--format", "jsonl")
    on_cluster = asrkit(*arguments, "--scheduler", cluster.address).stdout
    assert json.loads(on_cluster)["text"] == "press seven to delete this message"
    assert on_cluster == asrkit(*arguments, "--jobs", 2).stdout
