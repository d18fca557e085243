"""A semi-Markov model as an ordinary trellis: each state is repeated for each age of its unit.

This is the construction of Levinson (2005), figure 3.8. The last age has a loop, so no unit is too long.
"""

from dataclasses import dataclass, replace

import numpy as np

from asrkit.acoustic.durations import DurationScores
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.topology import OUTSIDE
from asrkit.ragged import ranges
from asrkit.search.state_graph import StateGraph
from asrkit.search.trellis import Trellis


@dataclass(frozen=True, eq=False)
class ExpandedTrellis:
    trellis: Trellis
    states: np.ndarray  # (columns,) `age * tied states + tied state`
    phone: np.ndarray  # (arcs,)
    age: np.ndarray  # (arcs,) the frames of its unit before this one, up to the last age


def without_probabilities(hmms: Hmms) -> Hmms:
    """Every allowed transition weighs 1, as in the segmental search, where duration scores take their place."""
    allowed = (hmms.topologies.transitions > 0).astype(np.float64)
    return replace(hmms, topologies=replace(hmms.topologies, transitions=allowed))


def expand_by_duration(
    graph: StateGraph, hmms: Hmms, durations: DurationScores, score_ages: int = 1
) -> ExpandedTrellis:
    """Add to each unit its duration score. The frame scores may differ in the first `score_ages` ages."""
    original, table, ages = graph.trellis, durations.table, durations.table.shape[1]
    copies = np.where(graph.enters, 1, ages - 1)
    arc, age = np.repeat(np.arange(len(copies)), copies), ranges(1 - graph.enters.astype(int), copies)
    order = np.lexsort((age, original.source[arc]))
    arc, age = arc[order], age[order]
    phone, leaves = hmms.unit_phone[graph.unit[arc]], graph.next_state[arc] == OUTSIDE
    slope = table[:, -1] - table[:, -2]
    weight = original.weight[arc] + np.where(
        leaves, table[phone, age], np.where(age == ages - 1, slope[phone], 0)
    )
    sources = original.source[arc] * ages + age
    targets = original.target[arc] * ages + np.where(leaves, 0, np.minimum(age + 1, ages - 1))
    used, numbers = np.unique(np.concatenate([sources, targets]), return_inverse=True)
    source, target = numbers.astype(np.int32).reshape(2, -1)
    column = (np.minimum(age, score_ages - 1) * len(graph.states) + original.column[arc]).astype(np.int32)
    trellis = Trellis(source, target, column, weight, original.final[used // ages])
    return ExpandedTrellis(
        trellis, np.add.outer(np.arange(score_ages) * hmms.states, graph.states).ravel(), phone, age
    )
