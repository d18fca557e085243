"""What a whole process costs, on a given number of cores. Linux only."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Cost:
    seconds: float  # wall-clock
    cpu_seconds: float
    megabytes: float  # peak resident memory
    output: str
    messages: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def run(*command: object, cores: int = 1, repeats: int = 1, env: Mapping[str, str] | None = None) -> Cost:
    """The fastest of `repeats` runs."""
    words = [str(word) for word in command]
    return min((_run_once(words, cores, env or {}) for _ in range(repeats)), key=lambda cost: cost.seconds)


def asrkit(
    *arguments: object, cores: int = 1, repeats: int = 1, env: Mapping[str, str] | None = None
) -> Cost:
    return run(Path(sys.executable).with_name("asrkit"), *arguments, cores=cores, repeats=repeats, env=env)


def peer(*arguments: object, repeats: int = 1) -> Cost:
    return run(sys.executable, Path(__file__).with_name("peers.py"), *arguments, repeats=repeats)


def _run_once(command: list[str], cores: int, env: Mapping[str, str]) -> Cost:
    cpus = sorted(os.sched_getaffinity(0))[-cores:]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            stdout=output,
            stderr=messages,
            env={**os.environ, **env},
            preexec_fn=lambda: os.sched_setaffinity(0, cpus),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        messages.seek(0)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        cost = Cost(seconds, cpu_seconds, usage.ru_maxrss / 1024, output.read(), messages.read())
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{cost.messages[-2000:]}")
    return cost
