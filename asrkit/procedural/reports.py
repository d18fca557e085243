"""The JSON that describes runs of a network: the trace of each run, and the operators' usage over all."""

import json
from collections import Counter
from dataclasses import dataclass, field

from asrkit.procedural.network import Run


@dataclass
class OperatorUsage:
    audio_seconds: float = 0.0
    calls: Counter[str] = field(default_factory=Counter)  # by operator
    seconds: Counter[str] = field(default_factory=Counter)

    def add(self, run: Run) -> None:
        self.audio_seconds += run.audio_seconds
        self.calls.update(run.calls)
        self.seconds.update(run.seconds)


def format_trace(id: str | None, run: Run) -> str:
    fields = {name: getattr(run, name) for name in ("text", "score", "result", "buffer", "path")}
    return json_line(({"id": id} if id else {}) | fields)


def json_line(value: object) -> str:
    """One line of strict JSON. What JSON cannot hold becomes text, and an infinity becomes null."""
    loose = json.dumps(
        value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item), skipkeys=True
    )
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), ensure_ascii=False) + "\n"
