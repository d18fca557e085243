"""A result with its place in a recording, and its exact JSON form for a batch's journal."""

import json
from dataclasses import dataclass, replace
from typing import Any

from asrkit.result import Phone, Result, Word


@dataclass(frozen=True)
class UtteranceResult:
    """The result for `duration` seconds of `recording` from `offset` on; its times count from `offset`."""

    id: str
    result: Result
    recording: str
    offset: float
    duration: float

    @property
    def end(self) -> float:
        return round(self.offset + self.duration, 6)

    def words_in_recording(self) -> list[Word]:
        """The words, timed from the start of the recording to the millisecond, and kept inside the entry."""
        return [
            replace(
                word,
                start=self._moved(word.start),
                end=self._moved(word.end),
                phones=tuple(Phone(p.phone, self._moved(p.start), self._moved(p.end)) for p in word.phones),
            )
            for word in self.result.words
        ]

    def _moved(self, time: float) -> float:
        # The last frame may reach past the last sample.
        return min(round(self.offset + max(float(time), 0.0), 3), self.end)


def as_record(outcome: object) -> bytes:
    """Of a dataclass, and those within it. NumPy scalars are told by `item`, so that NumPy need not load."""
    return json.dumps(outcome, default=lambda own: own.item() if hasattr(own, "item") else vars(own)).encode()


def from_record(fields: dict[str, Any]) -> UtteranceResult:
    words = tuple(
        Word(**word | {"phones": tuple(Phone(**phone) for phone in word["phones"])})
        for word in fields["result"]["words"]
    )
    fields = fields | {"result": Result(**fields["result"] | {"words": words})}
    return UtteranceResult(**fields)
