"""Parallel map and reduce over a `concurrent.futures` executor.

Threads are here, forked processes in `forks.py` and a Dask cluster in `cluster.py`.
"""

import operator
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from asrkit.execution.progress import with_bar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Statistics = TypeVar("Statistics", bound=Any)

# Starts a task on an item, and returns a function that waits for the outcome.
Start = Callable[[Item], Callable[[], Outcome]]

# Statistics can be larger than their data, so workers return at most this many partial sums.
_MAX_PARTIAL_SUMS = 256
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Workers:
    """An executor, and how many tasks it runs at once. With `may_fork`, `ForkedWorkers` may stand in for it."""

    executor: Executor
    jobs: int
    may_fork: bool = False

    @property
    def local(self) -> "Workers":
        """Threads of this process, for tasks that share memory or use a private temporary folder."""
        return self

    def map_sum(
        self, task: Callable[[Item], Statistics], items: Iterable[Item], label: str | None = None
    ) -> Statistics:
        """The sum of the outcomes. The order of addition does not depend on the workers, so it is reproducible."""
        all_items = list(items)
        group_size = max(1, -(-len(all_items) // _MAX_PARTIAL_SUMS))
        groups = [all_items[first : first + group_size] for first in range(0, len(all_items), group_size)]
        return reduce(operator.add, self.map(partial(_sum, task), groups, label))

    def run(self, task: Callable[[Item], object], items: Iterable[Item], label: str | None = None) -> None:
        deque(self.map(task, items, label), maxlen=0)

    def map(
        self, task: Callable[[Item], Outcome], items: Iterable[Item], label: str | None = None
    ) -> Generator[Outcome, None, None]:
        """Yield `task(item)` in the items' order, holding few outcomes at a time.

        So that any executor can run them, tasks should be picklable, share no state, and be safe to run twice.
        Large data belongs in `task`, which is sent once. A `label` shows a progress bar, on a terminal only.
        """
        pending: deque[Callable[[], Outcome]] = deque()
        with self._submitter(task) as start:
            for item in with_bar(items, label):
                pending.append(start(item))
                while len(pending) > self._max_pending():
                    yield pending.popleft()()
            while pending:
                yield pending.popleft()()

    @contextmanager
    def _submitter(self, task: Callable[[Item], Outcome]) -> Iterator[Start[Item, Outcome]]:
        yield lambda item: self.executor.submit(task, item).result

    def _max_pending(self) -> int:
        """How many tasks may be submitted beyond the one whose outcome is yielded next."""
        # Producing the next item uses a core too, so with one job it waits until the task is done.
        return 2 * self.jobs if self.jobs > 1 else 0


def _sum(task: Callable[[Item], Statistics], items: Iterable[Item]) -> Statistics:
    return reduce(operator.add, map(task, items))


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(jobs: int | None = None, may_fork: bool = False) -> Iterator[Workers]:
    """Threads on this machine, one core each: kernels and BLAS release the GIL.

    Set `may_fork` only if the caller owns the process and no other threads are running in it.
    """
    jobs, stop = jobs or available_cores(), threading.Event()
    pool = WorkerPool(stop.is_set)
    executor = ThreadPoolExecutor(jobs, initializer=pool.join)
    workers = Workers(executor, jobs, may_fork)
    pool.helpers = workers if jobs > 1 else None
    with threadpool_limits(1):
        try:
            yield workers
        finally:
            stop.set()
            executor.shutdown(cancel_futures=True)


def parallel_map(task: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map` for use inside a task: local threads that are idle take some of the items.

    If the command is interrupted, `CancelledError` is raised between items.
    """
    pool: WorkerPool | None = getattr(_this_thread, "pool", None)
    return pool.parallel_map(task, items) if pool else map(task, items)


_this_thread = threading.local()
_Subtask = tuple[Future[Any], Callable[[], object]]


@dataclass(eq=False)
class WorkerPool:
    """The threads of one executor, which share subtasks by work stealing.

    A task never blocks on a subtask that no thread has started, so nested maps cannot deadlock.
    """

    stopped: Callable[[], bool]
    helpers: Workers | None = None
    _subtasks: dict[object, _Subtask] = field(default_factory=dict)

    def join(self) -> None:
        _this_thread.pool = self

    def parallel_map(self, task: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        pending: dict[object, Future[Outcome]] = {}
        try:
            for item in items:
                if self.stopped():
                    raise CancelledError
                if not self.helpers:
                    yield task(item)
                    continue
                key = object()
                pending[key] = Future()
                self._subtasks[key] = pending[key], partial(task, item)
                self.helpers.executor.submit(self._try_run, key)
                if len(pending) > 2 * self.helpers.jobs:
                    yield self._next_result(pending)
            while pending:
                yield self._next_result(pending)
        finally:
            for key in pending:
                self._subtasks.pop(key, None)

    def _next_result(self, pending: dict[object, Future[Outcome]]) -> Outcome:
        """The oldest pending result. While waiting, run this map's other subtasks, and then those of other maps."""
        key, future = next(iter(pending.items()))
        while not future.done():
            if self.stopped():
                raise CancelledError
            if not any(map(self._try_run, pending)) and not any(
                map(self._try_run, list(self._subtasks)[::-1])
            ):
                wait([future], _POLL_SECONDS)
        return pending.pop(key).result()

    def _try_run(self, key: object) -> bool:
        if not (subtask := self._subtasks.pop(key, None)):
            return False
        future, work = subtask
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        return True
