"""Approximate matching of many pronunciations at once against a string of phones (Levinson 2005, 7.21)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrkit.acoustic.hmms import SILENCE_PHONE
from asrkit.kernel import kernel
from asrkit.ragged import ranges

ROOT = 0


class EditCosts(NamedTuple):
    """The costs of each recognised phone against each phone of the lexicon. None is negative."""

    substitution: np.ndarray  # (recognised, phones)
    # (recognised, phones): inserted after that phone; before a word's first phone counts as after SILENCE_PHONE
    insertion: np.ndarray
    deletion: np.ndarray  # (recognised + 1, phones): that phone is deleted just before this one


class Matches(NamedTuple):
    entry: np.ndarray  # (matches,) an index into the strings of the tree
    length: np.ndarray  # (matches,) the number of recognised phones, 1 or more
    cost: np.ndarray  # (matches,)


@dataclass(frozen=True, eq=False)
class PhoneTree:
    """A prefix tree of phone strings. Nodes are in preorder, so the subtree of node n is `n:after[n]`."""

    phone: np.ndarray  # (nodes,) SILENCE_PHONE at the root
    depth: np.ndarray  # (nodes,)
    after: np.ndarray  # (nodes,)
    entries: np.ndarray  # (strings,) their indices, in order of the nodes at which they end
    first_entry: np.ndarray  # (nodes + 1,) where each node's entries begin

    @classmethod
    def of(cls, strings: Sequence[tuple[int, ...]]) -> "PhoneTree":
        entries = sorted(range(len(strings)), key=strings.__getitem__)
        phone, depth, after, ends, path = [SILENCE_PHONE], [0], [0], [], [ROOT]
        for string in map(strings.__getitem__, entries):
            prefix_length = 0
            while (
                prefix_length < min(len(string), len(path) - 1)
                and phone[path[prefix_length + 1]] == string[prefix_length]
            ):
                prefix_length += 1
            for node in path[prefix_length + 1 :]:
                after[node] = len(phone)
            path[prefix_length + 1 :] = range(len(phone), len(phone) + len(string) - prefix_length)
            phone += string[prefix_length:]
            depth += range(prefix_length + 1, len(string) + 1)
            after += [0] * (len(string) - prefix_length)
            ends.append(path[-1])
        for node in path:
            after[node] = len(phone)
        first_entry = np.searchsorted(ends, np.arange(len(phone) + 1))
        return cls(np.array(phone), np.array(depth), np.array(after), np.array(entries), first_entry)

    @property
    def height(self) -> int:
        return int(self.depth.max())

    def match(
        self, costs: EditCosts, start: int, max_cost: np.ndarray, selected: np.ndarray | None = None
    ) -> Matches:
        """The minimum edit cost of each string against each span of recognised phones that begins at `start`.

        An alignment is pruned once it costs more than `max_cost[k]` for the first k phones of its string;
        `max_cost` has `height` + 1 values. A span has at most twice `height` phones, plus two. With
        `selected`, an array of string indices, only those strings are tried.
        """
        if selected is None:
            selected_before = self.first_entry
        else:
            is_selected = np.zeros(len(self.entries), bool)
            is_selected[selected] = True
            selected_before = np.append(0, np.cumsum(is_selected[self.entries]))[self.first_entry]
        max_length = min(len(costs.substitution) - start, 2 * len(max_cost))
        substitution, insertion, deletion = (
            table[start : start + max_length + 1].T.copy() for table in costs
        )
        nodes, lengths, totals = _match(
            self.phone,
            self.depth,
            self.after,
            selected_before,
            substitution,
            insertion,
            deletion,
            max_cost,
            max_length,
        )
        counts = self.first_entry[nodes + 1] - self.first_entry[nodes]
        entries = self.entries[ranges(self.first_entry[nodes], counts)]
        kept = slice(None) if selected is None else is_selected[entries]
        return Matches(entries[kept], np.repeat(lengths, counts)[kept], np.repeat(totals, counts)[kept])


@kernel
def _match(
    phone: np.ndarray,
    depth: np.ndarray,
    after: np.ndarray,
    selected_before: np.ndarray,
    substitution: np.ndarray,
    insertion: np.ndarray,
    deletion: np.ndarray,
    max_cost: np.ndarray,
    max_length: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Search depth first, with one column of the edit table for each level. Costs are (phones, recognised) here."""
    columns = np.empty((len(max_cost), max_length + 1))
    # A column is infinite outside its band, and not filled in there.
    first, end = np.zeros(len(max_cost), np.int64), np.ones(len(max_cost), np.int64)
    columns[0, 0] = 0.0
    while (
        end[0] <= max_length and columns[0, end[0] - 1] + insertion[SILENCE_PHONE, end[0] - 1] <= max_cost[0]
    ):
        columns[0, end[0]] = columns[0, end[0] - 1] + insertion[SILENCE_PHONE, end[0] - 1]
        end[0] += 1
    nodes, lengths, totals = [0][:0], [0][:0], [0.0][:0]
    node = ROOT + 1
    while node < len(phone):
        if selected_before[after[node]] == selected_before[node]:
            node = after[node]
            continue
        node_phone, level = phone[node], depth[node]
        parent_column, low, high = columns[level - 1], first[level - 1], end[level - 1]
        first[level], end[level], cost = max_length + 1, 0, np.inf
        for position in range(low, max_length + 1):
            if position > low:
                cost += insertion[node_phone, position - 1]
                if position <= high:
                    cost = min(cost, parent_column[position - 1] + substitution[node_phone, position - 1])
            if position < high:
                cost = min(cost, parent_column[position] + deletion[node_phone, position])
            if cost <= max_cost[level]:
                first[level], end[level] = min(first[level], position), position + 1
                if position > 0 and selected_before[node + 1] > selected_before[node]:
                    nodes.append(node)
                    lengths.append(position)
                    totals.append(cost)
            elif position >= high:
                break
            else:
                cost = np.inf
            columns[level, position] = cost
        node = node + 1 if end[level] else after[node]
    return np.array(nodes), np.array(lengths), np.array(totals)
