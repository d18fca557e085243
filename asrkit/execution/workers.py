"""Mapping work over cores, through a `concurrent.futures` executor.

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
from tqdm import tqdm

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Statistics = TypeVar("Statistics", bound=Any)

# Starts a task on an item, and returns a function that waits for the outcome.
Start = Callable[[Item], Callable[[], Outcome]]

# Statistics can be larger than their data, so beyond this many, workers add them up in groups.
_MAX_SUMS = 256
_GLANCE_SECONDS = 0.02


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
        """The sum of the outcomes, added in an order that the workers have no bearing on."""
        listed = list(items)
        size = max(1, -(-len(listed) // _MAX_SUMS))
        groups = [listed[first : first + size] for first in range(0, len(listed), size)]
        return reduce(operator.add, self.map(partial(_sum, task), groups, label))

    def run(self, task: Callable[[Item], object], items: Iterable[Item], label: str | None = None) -> None:
        deque(self.map(task, items, label), maxlen=0)

    def map(
        self, task: Callable[[Item], Outcome], items: Iterable[Item], label: str | None = None
    ) -> Generator[Outcome, None, None]:
        """Yield `task(item)` in the items' order, holding few outcomes at a time.

        So that any executor can run them, tasks should be picklable, share no state, and do no harm if they
        run twice. What is large belongs in `task`, which travels once. A `label` shows a progress bar, on a
        terminal only.
        """
        pending: deque[Callable[[], Outcome]] = deque()
        with self._starting(task) as start:
            for item in tqdm(items, desc=label, disable=None if label else True, leave=False):
                pending.append(start(item))
                while len(pending) > self._ahead():
                    yield pending.popleft()()
            while pending:
                yield pending.popleft()()

    @contextmanager
    def _starting(self, task: Callable[[Item], Outcome]) -> Iterator[Start[Item, Outcome]]:
        yield lambda item: self.executor.submit(task, item).result

    def _ahead(self) -> int:
        """How many tasks may be started beyond the one whose outcome is due."""
        # Making the next item is work too, so one job leaves it until the task is done.
        return 2 * self.jobs if self.jobs > 1 else 0


def _sum(task: Callable[[Item], Statistics], items: Iterable[Item]) -> Statistics:
    return reduce(operator.add, map(task, items))


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(jobs: int | None = None, may_fork: bool = False) -> Iterator[Workers]:
    """Threads on this machine, one core each: kernels and BLAS release the GIL.

    `may_fork` is for a caller that owns its process, and knows that no other threads are at work in it.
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

    Between items, a task whose command was interrupted ends.
    """
    pool: WorkerPool | None = getattr(_this_thread, "pool", None)
    return pool.parallel_map(task, items) if pool else map(task, items)


_this_thread = threading.local()
_Offer = tuple[Future[Any], Callable[[], object]]


@dataclass(eq=False)
class WorkerPool:
    """The threads that run one executor's tasks, and the parts of those that any of them may take.

    A task never waits for a part that nobody has begun, so tasks within tasks cannot block the executor.
    """

    stopped: Callable[[], bool]
    helpers: Workers | None = None
    _offers: dict[object, _Offer] = field(default_factory=dict)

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
                ticket = object()
                pending[ticket] = Future()
                self._offers[ticket] = pending[ticket], partial(task, item)
                self.helpers.executor.submit(self._take, ticket)
                if len(pending) > 2 * self.helpers.jobs:
                    yield self._first(pending)
            while pending:
                yield self._first(pending)
        finally:
            for ticket in pending:
                self._offers.pop(ticket, None)

    def _first(self, pending: dict[object, Future[Outcome]]) -> Outcome:
        """Until it is done, work on the others; when all are taken, on another task's."""
        ticket, future = next(iter(pending.items()))
        while not future.done():
            if self.stopped():
                raise CancelledError
            if not any(map(self._take, pending)) and not any(map(self._take, list(self._offers)[::-1])):
                wait([future], _GLANCE_SECONDS)
        return pending.pop(ticket).result()

    def _take(self, ticket: object) -> bool:
        if not (offer := self._offers.pop(ticket, None)):
            return False
        future, work = offer
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)
        return True
