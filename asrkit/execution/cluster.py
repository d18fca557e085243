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

_WAIT, _USUAL_WAIT_SECONDS = "ASRKIT_CLUSTER_WAIT", 10.0
_CENSUS_SECONDS = 2.0
_SMALL_BYTES = 20_000  # a task up to this size goes along with each item
_SAMPLED_FILES = 20


class _Census:
    """The threads of each worker, by address. Workers come and go, so the scheduler is asked now and then."""

    def __init__(self, client: distributed.Client) -> None:
        self._client, self._asked = client, -_CENSUS_SECONDS
        self._threads: dict[str, int] = {}

    def threads(self) -> dict[str, int]:
        if time.monotonic() - self._asked >= _CENSUS_SECONDS:
            before, self._threads, self._asked = self._threads, self._client.nthreads(), time.monotonic()
            if before and not self._threads:
                log.warning("the cluster has lost all its workers; waiting for new ones (Ctrl-C stops)")
        return self._threads


@dataclass(frozen=True, kw_only=True)
class DaskWorkers(Workers):
    """`jobs` counts the threads that the cluster had at first. `executor` is that of `here`."""

    client: distributed.Client
    address: str
    local_threads: Workers
    requirements: WorkerRequirements
    census: _Census
    logged: set[LogMessage] = field(default_factory=set)

    @property
    def local(self) -> Workers:
        return self.local_threads

    @contextmanager
    def _starting(self, task: Callable[[Item], Outcome]) -> Iterator[Start[Item, Outcome]]:
        with _explained(self.client, self.address):
            parcel: Any = PickledTask(cloudpickle.dumps(task, 5))
            expectation = cloudpickle.dumps(self.requirements)
            unserved: list[str] = []
            # Dask estimates the time of a task from others of its name.
            name = f"asrkit{uuid.uuid4().hex}"
            if len(parcel.content) > _SMALL_BYTES:
                # As the result of a task, it can be had again from the scheduler if its holders die.
                parcel = self._submit(PickledTask, parcel.content, pure=False)
                unserved = list(self.census.threads())

            def start(item: Item) -> Callable[[], Outcome]:
                # Dask prefers the workers that hold the parcel, so at first each is made to fetch it.
                wish = {"workers": [unserved.pop()], "allow_other_workers": True} if unserved else {}
                content, key = cloudpickle.dumps(item, 5), f"{name}-{uuid.uuid4().hex}"
                future = self._submit(run_task, expectation, parcel, content, key=key, **wish)
                return partial(self._outcome, future)

            yield start

    def _submit(self, *call: Any, **options: Any) -> distributed.Future:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(*call, **options)

    def _outcome(self, future: distributed.Future) -> Any:
        while True:
            try:
                reply = future.result(_CENSUS_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                self.census.threads()
            else:
                return cloudpickle.loads(reply).unwrap(self.logged)

    def _ahead(self) -> int:
        # Outcomes wait on the workers, so looking far ahead costs this process nothing.
        return 8 * max(1, sum(self.census.threads().values()))


@contextmanager
def cluster_workers(
    address: str, here: Workers, reads: Sequence[Path] = (), writes: Sequence[Path] = ()
) -> Iterator[Workers]:
    """Connect, and check the workers on a sample of the files in `reads` and on the folders in `writes`."""
    patience = _patience()
    # What goes wrong reaches the user as an error of asrkit's.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=patience, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"no Dask scheduler answered in {patience:g} s" if isinstance(error, OSError) else error
        raise AsrkitError(
            f"--scheduler {address}: {cause}; give the address that `dask scheduler` prints, as tcp://HOST:PORT"
        ) from error
    try:
        with _explained(client, address):
            try:
                client.wait_for_workers(1, patience)
            except TimeoutError:
                raise AsrkitError(
                    f"the cluster at {address} has no workers after {patience:g} s; start some with "
                    f"`dask worker {address}`, or set {_WAIT} to more seconds"
                ) from None
            _check_installed(client)
            _check_workers(client, reads, writes)
            census = _Census(client)
            threads = census.threads()
        jobs = max(1, sum(threads.values()))
        log.info("running on %d workers with %d threads in all", len(threads), jobs)
        expected = WorkerRequirements.of(reads[:1])
        yield DaskWorkers(
            here.executor,
            jobs,
            client=client,
            address=address,
            local_threads=here,
            requirements=expected,
            census=census,
        )
    finally:
        with suppress(OSError):
            client.close()


def _patience() -> float:
    given = os.environ.get(_WAIT, _USUAL_WAIT_SECONDS)
    with suppress(ValueError):
        if 0 < float(given) < float("inf"):
            return float(given)
    raise AsrkitError(f"{_WAIT} must be a number of seconds above 0, not `{given}`")


def _check_installed(client: distributed.Client) -> None:
    # Being nested, this travels as code, and so can run where asrkit is missing.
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
        marks = {stack.enter_context(_mark_in(folder)): folder for folder in writes}
        expected = WorkerRequirements.of(reads[:: len(reads) // _SAMPLED_FILES + 1], marks)
        faults = {name: own for name, own in client.run(expected.mismatch, on_error="ignore").items() if own}
    if faults:
        fault = min(faults.values())
        raise AsrkitError(f"worker {short_list(sorted(w for w in faults if faults[w] == fault), 3)}: {fault}")


@contextmanager
def _mark_in(folder: Path) -> Iterator[Path]:
    """A file that exists only now: another machine may well have a folder of its own by the same name."""
    existing = next(own for own in (folder, *folder.absolute().parents) if own.is_dir())
    with temporary_path(existing) as mark:
        with suppress(OSError):  # writing the output will name the cause
            mark.touch()
        yield mark


@contextmanager
def _explained(client: distributed.Client, address: str) -> Iterator[None]:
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
        closed = any(isinstance(own, CommClosedError | CancelledError) for own in (error, error.__cause__))
        if closed or client.status != "running":
            raise AsrkitError(
                f"the scheduler at {address} has gone; run this again to go on from what is done"
            ) from error
        raise
