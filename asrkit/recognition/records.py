"""Results as a batch's journal holds them: JSON that gives back every field exactly."""

import json
from typing import Any

import numpy as np

from asrkit.formats.entry import Entry
from asrkit.result import Phone, Result, Word


def as_record(outcome: object) -> bytes:
    """Of a dataclass, and those within it."""
    return json.dumps(
        outcome, default=lambda own: own.item() if isinstance(own, np.generic) else vars(own)
    ).encode()


def entry_of(fields: dict[str, Any]) -> Entry:
    words = tuple(
        Word(**word | {"phones": tuple(Phone(**phone) for phone in word["phones"])})
        for word in fields["result"]["words"]
    )
    fields = fields | {"result": Result(**fields["result"] | {"words": words})}
    return Entry(**fields)
