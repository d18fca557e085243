"""The Cocke-Kasami-Younger chart, over any acyclic graph of words (Levinson 2005, 4.1.2 and 4.2.3).

The chart is sparse: it holds a symbol over a span only if the symbol derives it and, as in Earley's
parser, it is predicted from the left.
"""

from typing import NamedTuple

import numpy as np

from asrkit.kernel import kernel

NONE = -1
# The columns of `Chart.items`. A leaf has NONE as its rule, and the index of its edge as its left child.
BEGIN, SYMBOL, RULE, LEFT, RIGHT = range(5)


class BinaryRules(NamedTuple):
    """Rules head -> left right, or head -> left where `right` is NONE."""

    symbols: int
    head: np.ndarray  # (rules,) int64, like left and right
    left: np.ndarray
    right: np.ndarray
    value: np.ndarray  # (rules,) float64


class Edges(NamedTuple):
    """The input: symbols that each span from a lower to a higher node."""

    nodes: int
    begin: np.ndarray  # (edges,) int64, like end and symbol
    end: np.ndarray
    symbol: np.ndarray
    value: np.ndarray  # (edges,) float64


class Chart(NamedTuple):
    items: np.ndarray  # (items, 5) int32, by end and then by falling begin
    value: np.ndarray  # (items,) float64
    by_symbol: np.ndarray  # (items,) int32: the items in order of end and symbol
    offsets: np.ndarray  # (nodes, symbols + 1): where each end's symbols start in `by_symbol`
    root: int  # the item of the top symbol over all nodes, or NONE


@kernel
def _group_by_key(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the keys that are not NONE, sorted by key, and the offset at which each key starts."""
    offsets = np.zeros(count + 1, np.int64)
    for key in keys:
        if key != NONE:
            offsets[key + 1] += 1
    for key in range(count):
        offsets[key + 1] += offsets[key]
    order = np.empty(offsets[count], np.int64)
    position = offsets.copy()
    for index in range(len(keys)):
        if keys[index] != NONE:
            order[position[keys[index]]] = index
            position[keys[index]] += 1
    return order, offsets


@kernel
def _doubled(array: np.ndarray) -> np.ndarray:
    return np.concatenate((array, array))


@kernel
def _predict(predicted: np.ndarray, left: np.ndarray, by_head: np.ndarray, head_offsets: np.ndarray) -> None:
    """Add all left corners of the `predicted` symbols to them."""
    pending = [symbol for symbol in range(len(predicted)) if predicted[symbol]]
    while pending:
        symbol = pending.pop()
        for rule in by_head[head_offsets[symbol] : head_offsets[symbol + 1]]:
            if not predicted[left[rule]]:
                predicted[left[rule]] = True
                pending.append(left[rule])


@kernel
def fill_chart(rules: BinaryRules, edges: Edges, top: int, summing: bool) -> Chart:
    """Values are costs, and each item keeps its cheapest derivation. With `summing` they are
    probabilities, each item holds its inside probability, and all rules must be binary."""
    nodes, symbols = edges.nodes, rules.symbols
    by_head, head_offsets = _group_by_key(rules.head, symbols)
    by_left, left_offsets = _group_by_key(rules.left, symbols)
    by_right, right_offsets = _group_by_key(rules.right, symbols)
    by_end, end_offsets = _group_by_key(edges.end, nodes)
    predicted = np.zeros((symbols, nodes), np.bool_)
    predicted[top, 0] = True
    _predict(predicted[:, 0], rules.left, by_head, head_offsets)

    # The cells that end at the current node, and for each of them its symbols in order of arrival.
    empty = 0.0 if summing else np.inf
    cell = np.full((symbols, nodes), empty)
    backpointer = np.empty((symbols, nodes, 3), np.int32)
    cell_symbols = np.empty((nodes, symbols), np.int32)
    cell_sizes = np.zeros(nodes, np.int64)
    item_of = np.empty(symbols, np.int64)

    items, value = np.empty((1024, 5), np.int32), np.empty(1024)
    # Copies in order of end and symbol, so that the innermost loop reads memory in order.
    by_symbol, sorted_begin, sorted_value = np.empty(1024, np.int32), np.empty(1024, np.int32), np.empty(1024)
    offsets = np.zeros((nodes, symbols + 1), np.int32)
    count, root = 0, NONE

    for end in range(1, nodes):
        first = count
        for edge in by_end[end_offsets[end] : end_offsets[end + 1]]:
            begin, symbol = edges.begin[edge], edges.symbol[edge]
            old = cell[symbol, begin]
            new = old + edges.value[edge] if summing else min(old, edges.value[edge])
            if predicted[symbol, begin] and new != old:
                if old == empty:
                    cell_symbols[begin, cell_sizes[begin]] = symbol
                    cell_sizes[begin] += 1
                cell[symbol, begin] = new
                backpointer[symbol, begin, 0], backpointer[symbol, begin, 1] = NONE, edge

        for middle in range(end - 1, -1, -1):
            if not cell_sizes[middle]:
                continue
            pending = [np.int64(symbol) for symbol in cell_symbols[middle, : cell_sizes[middle]]]
            for position in range(cell_sizes[middle]):
                item_of[cell_symbols[middle, position]] = count + position
            while pending and not summing:
                symbol = pending.pop()
                for rule in by_left[left_offsets[symbol] : left_offsets[symbol + 1]]:
                    head = rules.head[rule]
                    if rules.right[rule] != NONE or not predicted[head, middle]:
                        continue
                    new = cell[symbol, middle] + rules.value[rule]
                    if new < cell[head, middle] - 1e-9:
                        if cell[head, middle] == empty:
                            item_of[head] = count + cell_sizes[middle]
                            cell_symbols[middle, cell_sizes[middle]] = head
                            cell_sizes[middle] += 1
                        cell[head, middle] = new
                        backpointer[head, middle, 0], backpointer[head, middle, 1] = rule, item_of[symbol]
                        pending.append(head)

            while count + cell_sizes[middle] > len(value):
                items, value, by_symbol = _doubled(items), _doubled(value), _doubled(by_symbol)
                sorted_begin, sorted_value = _doubled(sorted_begin), _doubled(sorted_value)
            for symbol in cell_symbols[middle, : cell_sizes[middle]]:
                items[count, BEGIN], items[count, SYMBOL] = middle, symbol
                for column in range(3):
                    items[count, RULE + column] = backpointer[symbol, middle, column]
                value[count], cell[symbol, middle] = cell[symbol, middle], empty
                if symbol == top and middle == 0 and end == nodes - 1:
                    root = count
                for rule in by_right[right_offsets[symbol] : right_offsets[symbol + 1]]:
                    head, left = rules.head[rule], rules.left[rule]
                    right_value = (
                        value[count] * rules.value[rule] if summing else value[count] + rules.value[rule]
                    )
                    for position in range(offsets[middle, left], offsets[middle, left + 1]):
                        begin = sorted_begin[position]
                        old = cell[head, begin]
                        new = (
                            old + sorted_value[position] * right_value
                            if summing
                            else sorted_value[position] + right_value
                        )
                        if (new > old if summing else new < old) and predicted[head, begin]:
                            if old == empty:
                                cell_symbols[begin, cell_sizes[begin]] = head
                                cell_sizes[begin] += 1
                            cell[head, begin] = new
                            backpointer[head, begin, 0] = rule
                            backpointer[head, begin, 1] = by_symbol[position]
                            backpointer[head, begin, 2] = count
                count += 1
            cell_sizes[middle] = 0

        order, starts = _group_by_key(items[first:count, SYMBOL].astype(np.int64), symbols)
        for symbol in range(symbols + 1):
            offsets[end, symbol] = first + starts[symbol]
        for position in range(first, count):
            item = first + order[position - first]
            begin, symbol = items[item, BEGIN], items[item, SYMBOL]
            by_symbol[position], sorted_begin[position], sorted_value[position] = item, begin, value[item]
            for rule in by_left[left_offsets[symbol] : left_offsets[symbol + 1]]:
                if rules.right[rule] != NONE and predicted[rules.head[rule], begin]:
                    predicted[rules.right[rule], end] = True
        _predict(predicted[:, end], rules.left, by_head, head_offsets)
    return Chart(items[:count], value[:count], by_symbol[:count], offsets, root)


@kernel
def expected_counts(rules: BinaryRules, edges: Edges, chart: Chart) -> tuple[np.ndarray, np.ndarray]:
    """The outside pass over a summed chart (Baker 1979): the expected uses of each rule and each edge."""
    by_right, right_offsets = _group_by_key(rules.right, rules.symbols)
    by_end, end_offsets = _group_by_key(edges.end, edges.nodes)
    rule_counts, edge_counts = np.zeros(len(rules.head)), np.zeros(len(edges.end))
    outside = np.zeros(len(chart.value))
    outside[chart.root] = 1 / chart.value[chart.root]
    for end in range(edges.nodes - 1, 0, -1):
        cell = np.zeros((rules.symbols, edges.nodes))
        for item in range(chart.offsets[end, -1] - 1, chart.offsets[end, 0] - 1, -1):
            middle, symbol = chart.items[item, BEGIN], chart.items[item, SYMBOL]
            for rule in by_right[right_offsets[symbol] : right_offsets[symbol + 1]]:
                left = rules.left[rule]
                for position in range(chart.offsets[middle, left], chart.offsets[middle, left + 1]):
                    sibling = chart.by_symbol[position]
                    parent_outside = cell[rules.head[rule], chart.items[sibling, BEGIN]] * rules.value[rule]
                    outside[item] += parent_outside * chart.value[sibling]
                    outside[sibling] += parent_outside * chart.value[item]
                    rule_counts[rule] += parent_outside * chart.value[sibling] * chart.value[item]
            cell[symbol, middle] = outside[item]
        for edge in by_end[end_offsets[end] : end_offsets[end + 1]]:
            edge_counts[edge] = cell[edges.symbol[edge], edges.begin[edge]] * edges.value[edge]
    return rule_counts, edge_counts
