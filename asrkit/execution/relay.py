"""Messages that a task logs in another process, carried back with its outcome."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

from asrkit.errors import AsrkitError
from asrkit.execution.workers import Item, Outcome

LogMessage = tuple[str, int, str]  # the logger's name, the level and the text


@dataclass(frozen=True)
class TaskResult(Generic[Outcome]):
    outcome: Outcome | None
    error: AsrkitError | None
    messages: list[LogMessage]

    def unwrap(self, logged: set[LogMessage]) -> Outcome:
        """Log the messages that are not yet in `logged`, then return the task's outcome or raise its error."""
        for message in self.messages:
            if message not in logged:
                logged.add(message)
                logging.getLogger(message[0]).log(message[1], "%s", message[2])
        if self.error:
            raise self.error
        return self.outcome  # type: ignore[return-value]


class _LogCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.thread_state = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        if (messages := getattr(self.thread_state, "messages", None)) is not None:
            messages.append((record.name, record.levelno, record.getMessage()))


_collector = _LogCollector()


def run_capturing_logs(task: Callable[[Item], Outcome], item: Item) -> TaskResult[Outcome]:
    """Run the task in a worker process. From then on, that process prints none of asrkit's messages."""
    log = logging.getLogger("asrkit")
    if log.handlers != [_collector]:
        log.handlers, log.propagate = [_collector], False
        log.setLevel(logging.INFO)
    messages: list[LogMessage] = []
    _collector.thread_state.messages = messages
    try:
        return TaskResult(task(item), None, messages)
    except AsrkitError as error:
        return TaskResult(None, error, messages)
