"""What a preset says of a stage that derives topologies."""

from dataclasses import dataclass
from typing import Literal

from asrkit.formats.settings import require


@dataclass(frozen=True)
class TopologyStage:
    """Each phone's HMM gets the shape that its durations ask for, under the Gaussian model before it."""

    name: str = ""
    kind: Literal["topology"] = "topology"
    extra_states: int = 3  # the most states that a phone may have beyond one for each part
    least_count: int = 50  # a phone that is spoken less often keeps its topology

    def __post_init__(self) -> None:
        require(not self.name or self.name.replace("-", "_").isidentifier(), "name must be one plain word")
        require(0 <= self.extra_states <= 20, "extra_states must be from 0 to 20")
        require(self.least_count > 0, "least_count must be above 0")
