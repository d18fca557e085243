"""Workers on a Dask cluster. They must run the same asrkit as this process, and see the same files."""

import logging
import os
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from asrkit.errors import AsrkitError, missing_extra, short_list
from asrkit.execution.cluster_worker import PickledTask, WorkerRequirements, run_task
from asrkit.execution.relay import LogMessage
from asrkit.execution.workers import Item, Outcome, Start, Workers
from asrkit.io.atomic import temporary_path

try:
    import cloudpickle
    import distributed
    from distributed.comm import CommClosedError
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None

log = logging.getLogger(__name__)

_WAIT_VARIABLE, _DEFAULT_WAIT_SECONDS = "ASRKIT_CLUSTER_WAIT", 10.0
_POLL_SECONDS = 2.0
_MAX_INLINE_BYTES = 20_000  # a task up to this size is sent with each item
_SAMPLED_FILES = 20


class _WorkerMonitor:
    """The thread count of each worker, by address. Workers join and leave, so the scheduler is polled."""

    def __init__(self, client: distributed.Client) -> None:
        self._client, self._last_poll = client, -_POLL_SECONDS
        self._threads: dict[str, int] = {}

    def threads(self) -> dict[str, int]:
        if time.monotonic() - self._last_poll >= _POLL_SECONDS:
            before, self._threads, self._last_poll = self._threads, self._client.nthreads(), time.monotonic()
            if before and not self._threads:
                log.warning("the cluster has lost all its workers; waiting for new ones (Ctrl-C stops)")
        return self._threads


@dataclass(frozen=True, kw_only=True)
class DaskWorkers(Workers):
    """`jobs` is the cluster's thread count at connection. `executor` is that of `local_threads`."""

    client: distributed.Client
    address: str
    local_threads: Workers
    requirements: WorkerRequirements
    monitor: _WorkerMonitor
    logged: set[LogMessage] = field(default_factory=set)

    @property
    def local(self) -> Workers:
        return self.local_threads

    @contextmanager
    def _submitter(self, task: Callable[[Item], Outcome]) -> Iterator[Start[Item, Outcome]]:
        with _translate_errors(self.client, self.address):
            pickled_task: Any = PickledTask(cloudpickle.dumps(task, 5))
            requirements = cloudpickle.dumps(self.requirements)
            workers_without_task: list[str] = []
            # Dask estimates the time of a task from others of its name.
            name = f"asrkit{uuid.uuid4().hex}"
            if len(pickled_task.content) > _MAX_INLINE_BYTES:
                # Dask can recompute the result of a task, so this survives the death of the workers that hold it.
                pickled_task = self._submit(PickledTask, pickled_task.content, pure=False)
                workers_without_task = list(self.monitor.threads())

            def start(item: Item) -> Callable[[], Outcome]:
                # Dask prefers workers that already hold the task, so the first items go one to each worker.
                placement = (
                    {"workers": [workers_without_task.pop()], "allow_other_workers": True}
                    if workers_without_task
                    else {}
                )
                content, key = cloudpickle.dumps(item, 5), f"{name}-{uuid.uuid4().hex}"
                future = self._submit(run_task, requirements, pickled_task, content, key=key, **placement)
                return partial(self._outcome, future)

            yield start

    def _submit(self, *call: Any, **options: Any) -> distributed.Future:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(*call, **options)

    def _outcome(self, future: distributed.Future) -> Any:
        while True:
            try:
                result = future.result(_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                self.monitor.threads()
            else:
                return cloudpickle.loads(result).unwrap(self.logged)

    def _max_pending(self) -> int:
        # Outcomes are held on the workers, so many pending tasks cost this process no memory.
        return 8 * max(1, sum(self.monitor.threads().values()))


@contextmanager
def cluster_workers(
    address: str, local_threads: Workers, reads: Sequence[Path] = (), writes: Sequence[Path] = ()
) -> Iterator[Workers]:
    """Connect, and check the workers on a sample of the files in `reads` and on the folders in `writes`."""
    timeout = _wait_seconds()
    # Failures reach the user as an `AsrkitError`, so Dask's log would only repeat them.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"no Dask scheduler answered in {timeout:g} s" if isinstance(error, OSError) else error
        raise AsrkitError(
            f"--scheduler {address}: {cause}; give the address that `dask scheduler` prints, as tcp://HOST:PORT"
        ) from error
    try:
        with _translate_errors(client, address):
            try:
                client.wait_for_workers(1, timeout)
            except TimeoutError:
                raise AsrkitError(
                    f"the cluster at {address} has no workers after {timeout:g} s; start some with "
                    f"`dask worker {address}`, or set {_WAIT_VARIABLE} to more seconds"
                ) from None
            _check_installed(client)
            _check_workers(client, reads, writes)
            monitor = _WorkerMonitor(client)
            threads = monitor.threads()
        jobs = max(1, sum(threads.values()))
        log.info("running on %d workers with %d threads in all", len(threads), jobs)
        requirements = WorkerRequirements.of(reads[:1])
        yield DaskWorkers(
            local_threads.executor,
            jobs,
            client=client,
            address=address,
            local_threads=local_threads,
            requirements=requirements,
            monitor=monitor,
        )
    finally:
        with suppress(OSError):
            client.close()


def _wait_seconds() -> float:
    value = os.environ.get(_WAIT_VARIABLE, _DEFAULT_WAIT_SECONDS)
    with suppress(ValueError):
        if 0 < float(value) < float("inf"):
            return float(value)
    raise AsrkitError(f"{_WAIT_VARIABLE} must be a number of seconds above 0, not `{value}`")


def _check_installed(client: distributed.Client) -> None:
    # cloudpickle sends a nested function by value, so this can run where asrkit is not installed.
    def lacks_asrkit() -> bool:
        try:
            import asrkit.execution.cluster_worker  # noqa: F401
        except ImportError:
            return True
        return False

    lacking = {"the scheduler": client.run_on_scheduler(lacks_asrkit)}
    lacking |= client.run(lacks_asrkit, on_error="ignore")
    if names := [name for name, lacks in lacking.items() if lacks]:
        raise AsrkitError(
            f"asrkit is missing, or of another version, on {short_list(names, 3)}; "
            "start the scheduler and the workers in the environment of this command"
        )


def _check_workers(client: distributed.Client, reads: Sequence[Path], writes: Sequence[Path]) -> None:
    with ExitStack() as stack:
        markers = {stack.enter_context(_marker_file(folder)): folder for folder in writes}
        requirements = WorkerRequirements.of(reads[:: len(reads) // _SAMPLED_FILES + 1], markers)
        mismatches = {
            name: reason
            for name, reason in client.run(requirements.mismatch, on_error="ignore").items()
            if reason
        }
    if mismatches:
        first_reason = min(mismatches.values())
        raise AsrkitError(
            f"worker {short_list(sorted(w for w in mismatches if mismatches[w] == first_reason), 3)}: {first_reason}"
        )


@contextmanager
def _marker_file(folder: Path) -> Iterator[Path]:
    """A temporary file that shows whether `folder` is shared: a worker may have a local folder of the same name."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.is_dir())
    with temporary_path(existing) as marker:
        with suppress(OSError):  # writing the output will name the cause
            marker.touch()
        yield marker


@contextmanager
def _translate_errors(client: distributed.Client, address: str) -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker as error:
        raise AsrkitError(
            f"a task has killed several workers of {address} in turn, perhaps for lack of memory; see their logs"
        ) from error
    except AsrkitError:
        raise
    except Exception as error:
        # Dask fails in many ways once its connection is closed.
        closed = any(
            isinstance(exception, CommClosedError | CancelledError) for exception in (error, error.__cause__)
        )
        if closed or client.status != "running":
            raise AsrkitError(
                f"the scheduler at {address} has gone; run this again to go on from what is done"
            ) from error
        raise
