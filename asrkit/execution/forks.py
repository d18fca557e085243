"""Workers that are copies of this process. They inherit the task, so a model is neither sent nor copied."""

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

_task: Callable[[Any], Any]  # of a forked process


class ForkedWorkers(Workers):
    """Each map forks anew. `executor`, that of the threads, is idle meanwhile."""

    @contextmanager
    def _starting(self, task: Callable[[Item], Outcome]) -> Iterator[Start[Item, Outcome]]:
        context = multiprocessing.get_context("fork")
        stop = context.RawValue("b", 0)
        pool = ProcessPoolExecutor(self.jobs, context, _adopt, (task, lambda: bool(stop.value)))
        told: set[LogMessage] = set()

        def start(item: Item) -> Callable[[], Outcome]:
            future = pool.submit(_run, item)
            return lambda: future.result().unwrap(told)

        try:
            yield start
        except BrokenProcessPool as error:
            raise AsrkitError(
                "a worker process was killed, perhaps for lack of memory; run this again with fewer --jobs"
            ) from error
        finally:
            stop.value = 1
            pool.shutdown(cancel_futures=True)

    def _ahead(self) -> int:
        return 4 * self.jobs


def _adopt(task: Callable[[Any], Any], stopped: Callable[[], bool]) -> None:
    global _task
    _task = task
    # Ctrl-C reaches every process of the terminal, and it is for the parent to wind up.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    WorkerPool(stopped).join()
    threading.Thread(target=_end_with, args=[multiprocessing.parent_process()], daemon=True).start()


def _end_with(parent: BaseProcess) -> None:
    parent.join()
    os._exit(1)


def _run(item: object) -> TaskResult[Any]:
    return run_capturing_logs(_task, item)
