"""Forked worker processes. They inherit the task, so a model is neither pickled nor copied."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from typing import Any

from asrkit.errors import AsrkitError
from asrkit.execution.relay import LogMessage, TaskResult, run_capturing_logs
from asrkit.execution.workers import Item, Outcome, Start, WorkerPool, Workers

_task: Callable[[Any], Any]  # set only in a forked process


class ForkedWorkers(Workers):
    """Each `map` forks new processes. The thread pool in `executor` is idle meanwhile."""

    @contextmanager
    def _submitter(self, task: Callable[[Item], Outcome]) -> Iterator[Start[Item, Outcome]]:
        context = multiprocessing.get_context("fork")
        stop = context.RawValue("b", 0)
        pool = ProcessPoolExecutor(self.jobs, context, _initialize_worker, (task, lambda: bool(stop.value)))
        logged: set[LogMessage] = set()

        def start(item: Item) -> Callable[[], Outcome]:
            future = pool.submit(_run, item)
            return lambda: future.result().unwrap(logged)

        try:
            yield start
        except BrokenProcessPool as error:
            raise AsrkitError(
                "a worker process was killed, perhaps for lack of memory; run this again with fewer --jobs"
            ) from error
        finally:
            stop.value = 1
            pool.shutdown(cancel_futures=True)

    def _max_pending(self) -> int:
        return 4 * self.jobs


def _initialize_worker(task: Callable[[Any], Any], stopped: Callable[[], bool]) -> None:
    global _task
    _task = task
    # Ctrl-C reaches every process of the terminal, and only the parent should handle it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    WorkerPool(stopped).join()
    threading.Thread(target=_exit_with_parent, args=[multiprocessing.parent_process()], daemon=True).start()


def _exit_with_parent(parent: BaseProcess) -> None:
    parent.join()
    os._exit(1)


def _run(item: object) -> TaskResult[Any]:
    return run_capturing_logs(_task, item)
