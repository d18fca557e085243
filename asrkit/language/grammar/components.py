"""Strongly connected components, which is where the cycles of a grammar or a graph lie."""

from collections.abc import Iterable, Sequence


def strongly_connected_components(successors: Sequence[Iterable[int]]) -> list[list[int]]:
    """The components in reverse topological order (Tarjan 1972, with an explicit stack)."""
    done = len(successors) + 1
    low = [0] * len(successors)
    stack: list[int] = []
    components = []
    for root in range(len(successors)):
        if low[root]:
            continue
        stack.append(root)
        low[root] = 1
        path = [(root, 1, iter(successors[root]))]
        while path:
            node, depth, remaining = path[-1]
            for successor in remaining:
                if not low[successor]:
                    stack.append(successor)
                    low[successor] = len(stack)
                    path.append((successor, len(stack), iter(successors[successor])))
                    break
                if low[successor] < low[node]:
                    low[node] = low[successor]
            else:
                path.pop()
                if low[node] == depth:
                    components.append(stack[depth - 1 :])
                    del stack[depth - 1 :]
                    for member in components[-1]:
                        low[member] = done
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
    return components


def cycles(successors: Sequence[Sequence[int]]) -> list[list[int]]:
    """The components that hold a cycle."""
    return [
        component
        for component in strongly_connected_components(successors)
        if len(component) > 1 or component[0] in successors[component[0]]
    ]
