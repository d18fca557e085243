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
    """For each heard phone and each phone of the lexicon. None is negative."""

    substitution: np.ndarray  # (heard, phones): the one stands for the other
    # (heard, phones): it was heard after that phone, or before the first as after SILENCE_PHONE
    insertion: np.ndarray
    deletion: np.ndarray  # (heard + 1, phones): that phone was not heard, just before this one


class Matches(NamedTuple):
    entry: np.ndarray  # (matches,) an index into the strings of the tree
    length: np.ndarray  # (matches,) heard phones, 1 or more
    cost: np.ndarray  # (matches,)


@dataclass(frozen=True, eq=False)
class PhoneTree:
    """Strings that share their beginnings. Nodes are in preorder: n and all below it are `n:after[n]`."""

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
            shared = 0
            while shared < min(len(string), len(path) - 1) and phone[path[shared + 1]] == string[shared]:
                shared += 1
            for node in path[shared + 1 :]:
                after[node] = len(phone)
            path[shared + 1 :] = range(len(phone), len(phone) + len(string) - shared)
            phone += string[shared:]
            depth += range(shared + 1, len(string) + 1)
            after += [0] * (len(string) - shared)
            ends.append(path[-1])
        for node in path:
            after[node] = len(phone)
        first_entry = np.searchsorted(ends, np.arange(len(phone) + 1))
        return cls(np.array(phone), np.array(depth), np.array(after), np.array(entries), first_entry)

    @property
    def height(self) -> int:
        return int(self.depth.max())

    def match(
        self, costs: EditCosts, start: int, allowance: np.ndarray, chosen: np.ndarray | None = None
    ) -> Matches:
        """The least cost of each string against each stretch of heard phones that begins at `start`.

        An alignment is dropped once it costs more than `allowance[k]` for the first k phones of its string;
        that has `height` + 1 values. A stretch has at most twice `height` phones, and two more. With
        `chosen`, (matches,) indices of strings, only they are tried.
        """
        if chosen is None:
            before = self.first_entry
        else:
            wanted = np.zeros(len(self.entries), bool)
            wanted[chosen] = True
            before = np.append(0, np.cumsum(wanted[self.entries]))[self.first_entry]
        longest = min(len(costs.substitution) - start, 2 * len(allowance))
        substituted, extra, missing = (table[start : start + longest + 1].T.copy() for table in costs)
        nodes, lengths, totals = _match(
            self.phone, self.depth, self.after, before, substituted, extra, missing, allowance, longest
        )
        counts = self.first_entry[nodes + 1] - self.first_entry[nodes]
        entries = self.entries[ranges(self.first_entry[nodes], counts)]
        kept = slice(None) if chosen is None else wanted[entries]
        return Matches(entries[kept], np.repeat(lengths, counts)[kept], np.repeat(totals, counts)[kept])


@kernel
def _match(
    phone: np.ndarray,
    depth: np.ndarray,
    after: np.ndarray,
    wanted_before: np.ndarray,
    substituted: np.ndarray,
    extra: np.ndarray,
    missing: np.ndarray,
    allowance: np.ndarray,
    longest: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Depth first, with one column of the edit table for each level. Costs are (phones, heard) here."""
    columns = np.empty((len(allowance), longest + 1))
    # A column is infinite outside its band, and not filled in there.
    first, end = np.zeros(len(allowance), np.int64), np.ones(len(allowance), np.int64)
    columns[0, 0] = 0.0
    while end[0] <= longest and columns[0, end[0] - 1] + extra[SILENCE_PHONE, end[0] - 1] <= allowance[0]:
        columns[0, end[0]] = columns[0, end[0] - 1] + extra[SILENCE_PHONE, end[0] - 1]
        end[0] += 1
    nodes, lengths, totals = [0][:0], [0][:0], [0.0][:0]
    node = ROOT + 1
    while node < len(phone):
        if wanted_before[after[node]] == wanted_before[node]:
            node = after[node]
            continue
        own, level = phone[node], depth[node]
        above, low, high = columns[level - 1], first[level - 1], end[level - 1]
        first[level], end[level], cost = longest + 1, 0, np.inf
        for heard in range(low, longest + 1):
            if heard > low:
                cost += extra[own, heard - 1]
                if heard <= high:
                    cost = min(cost, above[heard - 1] + substituted[own, heard - 1])
            if heard < high:
                cost = min(cost, above[heard] + missing[own, heard])
            if cost <= allowance[level]:
                first[level], end[level] = min(first[level], heard), heard + 1
                if heard > 0 and wanted_before[node + 1] > wanted_before[node]:
                    nodes.append(node)
                    lengths.append(heard)
                    totals.append(cost)
            elif heard >= high:
                break
            else:
                cost = np.inf
            columns[level, heard] = cost
        node = node + 1 if end[level] else after[node]
    return np.array(nodes), np.array(lengths), np.array(totals)
