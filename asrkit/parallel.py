"""Mapping work over cores, through a `concurrent.futures` executor."""

import operator
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Statistics = TypeVar("Statistics", bound=Any)


@dataclass(frozen=True)
class Workers:
    """An executor, and how many tasks it runs at once."""

    executor: Executor
    jobs: int

    def total(
        self, task: Callable[[Item], Statistics], items: Iterable[Item], label: str | None = None
    ) -> Statistics:
        """The sum of the outcomes, added in the items' order whatever the number of jobs."""
        return reduce(operator.add, self.map(task, items, label))

    def run(self, task: Callable[[Item], object], items: Iterable[Item], label: str | None = None) -> None:
        deque(self.map(task, items, label), maxlen=0)

    def map(
        self, task: Callable[[Item], Outcome], items: Iterable[Item], label: str | None = None
    ) -> Iterator[Outcome]:
        """Yield `task(item)` in the items' order, holding few outcomes at a time.

        Tasks should be picklable and share no state, so that any executor can run them.
        A `label` shows a progress bar, on a terminal only.
        """
        pending: deque[Future[Outcome]] = deque()
        for item in tqdm(items, desc=label, disable=None if label else True, leave=False):
            pending.append(self.executor.submit(task, item))
            # Making the next item is work too, so one job leaves it until the task is done.
            if len(pending) > (2 * self.jobs if self.jobs > 1 else 0):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(jobs: int | None = None) -> Iterator[Workers]:
    """Threads on this machine, one core each: kernels and BLAS release the GIL."""
    jobs = jobs or available_cores()
    executor = ThreadPoolExecutor(jobs)
    try:
        with threadpool_limits(1):
            yield Workers(executor, jobs)
    finally:
        executor.shutdown(cancel_futures=True)
