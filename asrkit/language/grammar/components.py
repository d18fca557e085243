"""Strongly connected components, which is where the cycles of a grammar or a graph lie."""

from collections.abc import Iterable, Sequence


def strongly_connected_components(successors: Sequence[Iterable[int]]) -> list[list[int]]:
    """The components, each after all those that it leads to (Tarjan 1972, with a stack of its own)."""
    done = len(successors) + 1
    low = [0] * len(successors)
    pending: list[int] = []
    found = []
    for root in range(len(successors)):
        if low[root]:
            continue
        pending.append(root)
        low[root] = 1
        path = [(root, 1, iter(successors[root]))]
        while path:
            node, depth, remaining = path[-1]
            for following in remaining:
                if not low[following]:
                    pending.append(following)
                    low[following] = len(pending)
                    path.append((following, len(pending), iter(successors[following])))
                    break
                if low[following] < low[node]:
                    low[node] = low[following]
            else:
                path.pop()
                if low[node] == depth:
                    found.append(pending[depth - 1 :])
                    del pending[depth - 1 :]
                    for member in found[-1]:
                        low[member] = done
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
    return found


def cycles(successors: Sequence[Sequence[int]]) -> list[list[int]]:
    """The components that hold a cycle."""
    return [
        group
        for group in strongly_connected_components(successors)
        if len(group) > 1 or group[0] in successors[group[0]]
    ]
