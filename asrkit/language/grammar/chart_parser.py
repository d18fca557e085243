"""The likeliest derivation of a sentence, or of any path through a graph of words, from the chart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrkit.language.grammar.chart import LEFT, NONE, RIGHT, RULE, BinaryRules, Edges, fill_chart
from asrkit.language.grammar.rules import START, Production, Rules, cheapest_derivations

SILENCE_EDGE = -1  # in place of a word, on an edge that the grammar skips


class Derivation(NamedTuple):
    productions: list[int]  # leftmost first
    edges: list[int]


def derive_sentence(rules: Rules, words: Sequence[int]) -> list[int] | None:
    begin = np.arange(len(words))
    derivation = derive_path(
        rules, Edges(len(words) + 1, begin, begin + 1, np.array(words, np.int64), 0.0 * begin)
    )
    return None if derivation is None else derivation.productions


def derive_path(rules: Rules, edges: Edges, weight: float = 1.0) -> Derivation | None:
    """The path from the first node to the last with the least cost of edges + `weight` * cost of rules.

    An edge's symbol is an index into `rules.words`, or SILENCE_EDGE.
    """
    labels, positions = np.unique(edges.symbol, return_inverse=True)
    form = _BinaryForm(rules, labels.tolist(), weight)
    # A stack of what is left to trace back: an item of the chart, or ~symbol for one that derives no word.
    if edges.nodes == 1:
        if form.top not in form.empty:
            return None
        pending = [~form.top]
    else:
        chart = fill_chart(form.arrays(), edges._replace(symbol=positions.astype(np.int64)), form.top, False)
        if chart.root == NONE:
            return None
        pending = [chart.root]
    derivation = Derivation([], [])
    while pending:
        item = pending.pop()
        if item < 0:
            index = form.empty[~item][1]
            children = [~symbol for symbol in form.productions[index].body]
        elif chart.items[item, RULE] == NONE:
            derivation.edges.append(int(chart.items[item, LEFT]))
            continue
        else:
            index, skipped = form.steps[chart.items[item, RULE]]
            body = form.productions[index].body
            children = chart.items[item, [LEFT, RIGHT]].tolist()[: len(body) - (skipped is not None)]
            if skipped is not None:
                children.insert(skipped, ~body[skipped])
        if index in form.original:
            derivation.productions.append(form.original[index])
        pending += reversed(children)
    return derivation


class _BinaryForm:
    """The productions that use only the given words, with at most two symbols in a body.

    The words become the first symbols, in their order. Productions with a common prefix share the symbols
    that stand for it.
    """

    def __init__(self, rules: Rules, words: list[int], weight: float) -> None:
        self._symbols: dict[object, int] = {
            ("pause" if word == SILENCE_EDGE else ~word): i for i, word in enumerate(words)
        }
        self.productions: list[Production] = []
        self.original: dict[int, int] = {}
        for index, (head, body, cost) in enumerate(rules.productions):
            if all(symbol >= 0 or symbol in self._symbols for symbol in body):
                binary_body = self._binarized([self._symbol(symbol) for symbol in body])
                self.original[len(self.productions)] = index
                self.productions.append(Production(self._symbol(head), binary_body, weight * cost))
        self.top = self._symbol("top")
        self.productions.append(Production(self.top, (self._symbol(START),)))
        # A word's symbol has no production yet, so whatever derives anything derives no word.
        self.empty = cheapest_derivations(self.productions)
        if SILENCE_EDGE in words:
            silence = words.index(SILENCE_EDGE)
            self.productions.append(Production(self.top, (silence, self.top)))
            self.productions += [
                Production(word, (word, silence)) for word in range(len(words)) if word != silence
            ]
        # The chart's rules: a production, and the position in its body of a symbol that derives no word.
        self.steps: list[tuple[int, int | None]] = []
        for index, (_, body, _) in enumerate(self.productions):
            if body:
                self.steps.append((index, None))
            if len(body) == 2:
                self.steps += [(index, position) for position in (0, 1) if body[position] in self.empty]

    def _symbol(self, key: object) -> int:
        return self._symbols.setdefault(key, len(self._symbols))

    def _binarized(self, body: list[int]) -> tuple[int, ...]:
        if len(body) <= 2:
            return tuple(body)
        prefix = body[0]
        for symbol in body[1:-1]:
            pair = prefix, symbol
            if pair not in self._symbols:
                self.productions.append(Production(self._symbol(pair), pair))
            prefix = self._symbols[pair]
        return prefix, body[-1]

    def arrays(self) -> BinaryRules:
        rows, costs = [], []
        for index, skipped in self.steps:
            head, body, cost = self.productions[index]
            if skipped is not None:
                body, cost = (body[1 - skipped],), cost + self.empty[body[skipped]][0]
            rows.append((head, *body, NONE)[:3])
            costs.append(cost)
        head_column, left, right = np.array(rows, np.int64).T.copy()
        return BinaryRules(len(self._symbols), head_column, left, right, np.array(costs, np.float64))
