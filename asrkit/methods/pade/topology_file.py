"""A topology as YAML: where a pass starts, and where each named state leads."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml
from scipy.sparse.csgraph import breadth_first_order

from asrkit.acoustic.topology import OUTSIDE
from asrkit.errors import FileError, short_list
from asrkit.io.settings import read_versioned, require
from asrkit.methods.pade.state_network import StateNetwork

FORMAT = 1
_END = "end"
_MAX_STATES = 200
_SUM_TOLERANCE = 0.002  # in a sum of probabilities that someone rounded


@dataclass(frozen=True)
class _Document:
    format: int
    start: dict[str, float]
    states: dict[str, dict[str, float]]

    def __post_init__(self) -> None:
        require(1 <= len(self.states) <= _MAX_STATES, f"states must list from 1 to {_MAX_STATES} states")
        require(_END not in self.states, f"states cannot have one called `{_END}`: that is the way out")
        self._check("start", self.start)
        for name, successors in self.states.items():
            self._check(f"states has `{name}`, which", successors)

    def _check(self, subject: str, successors: dict[str, float]) -> None:
        for target, probability in successors.items():
            known = target in self.states or target == _END
            require(known, f"{subject} leads to `{target}`, and that is neither a state nor `{_END}`")
            require(0 <= probability <= 1, f"{subject} gives `{target}` a probability outside 0 to 1")
        total = sum(successors.values())
        require(
            abs(total - 1) <= _SUM_TOLERANCE, f"{subject} has probabilities that add up to {total:g}, not 1"
        )


def read_topology(path: Path) -> StateNetwork:
    document = read_versioned(path, _Document, FORMAT)
    names = [*document.states, _END]
    rows = [*document.states.values(), document.start]
    transitions = np.array([[successors.get(name, 0.0) for name in names] for successors in rows])
    transitions /= transitions.sum(axis=1, keepdims=True)
    # An exit whose probability is lost in rounding does not count.
    coaccessible = breadth_first_order(transitions.T > 1e-12, len(names) - 1, return_predecessors=False)
    if trapped := [name for state, name in enumerate(names) if state not in coaccessible]:
        raise FileError(path, f"no way leads to `{_END}` from {short_list(trapped)}")
    return StateNetwork(transitions)


def format_topology(network: StateNetwork) -> str:
    names = [*(f"s{state + 1}" for state in range(network.states)), _END]
    rows = [
        {
            name: float(f"{probability:.14g}")
            for name, probability in zip(names, row, strict=True)
            if probability
        }
        for row in network.transitions
    ]
    states = dict(zip(names[:OUTSIDE], rows[:OUTSIDE], strict=True))
    document = {"format": FORMAT, "start": rows[OUTSIDE], "states": states}
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=110)
