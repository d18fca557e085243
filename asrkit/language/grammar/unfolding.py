"""A right-recursive grammar as an acceptor whose paths are its derivations."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from asrkit.errors import FileError
from asrkit.language.grammar.automaton import Automaton, epsilon_closure
from asrkit.language.grammar.rules import START, TIE, Rules
from asrkit.language.word_graph import EPSILON

MAX_SYMBOLS = 1_000_000
_END = 1  # the state whose stack is empty


def too_large_error(rules: Rules) -> FileError:
    cause = f"with each rule written out where it is used, the grammar has over {MAX_SYMBOLS:,} items"
    return FileError(rules.path, cause)


class Unfolding:
    """Each state is a stack of symbols that are still to be derived.

    A state with a nonterminal on top has one arc for each of its productions, in order. Equal stacks
    are one state, so right recursion closes into a loop, and a loop cannot leak into its neighbours.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._stacks: list[tuple[int, int]] = [(START, _END), (START, _END)]  # (top, the state below it)
        self._states = {(START, _END): 0}
        self._count_symbols()
        self.automaton = Automaton()
        for state, (top, below) in enumerate(self._stacks):  # the list grows during the loop
            self.automaton.add_state(0.0 if state == _END else math.inf)
            if top < 0:
                self.automaton.arcs[state].append((~top, below, 0.0))
            elif state != _END:
                for index in rules.choices[top]:
                    _, body, cost = rules.productions[index]
                    word, rest = (~body[0], body[1:]) if body and body[0] < 0 else (EPSILON, body)
                    self.automaton.arcs[state].append((word, self._push(rest, below), cost))
        self._states.clear()
        self._by_word: dict[int, dict[int, list[int]]] = {}

    def _push(self, symbols: Sequence[int], state: int) -> int:
        for symbol in reversed(symbols):
            stack = symbol, state
            state = self._states.setdefault(stack, len(self._stacks))
            if state == len(self._stacks):
                self._stacks.append(stack)
        return state

    def _count_symbols(self) -> None:
        """Refuse a grammar that is too large early, by following its rules without their lists of words."""
        sizes = [0] * len(self._rules.nonterminals)
        calls: list[list[tuple[int, ...]]] = [[] for _ in sizes]
        for head, body, _ in self._rules.productions:
            sizes[head] += len(body) + 1
            first = next((position for position, symbol in enumerate(body) if symbol >= 0), None)
            if first is not None:
                calls[head].append(body[first:])
        total = 0
        for top, below in self._stacks:
            if top >= 0:
                total += sizes[top]
                if total > MAX_SYMBOLS:
                    raise too_large_error(self._rules)
                for body in calls[top]:
                    self._push(body, below)

    def derive(self, words: Sequence[int]) -> list[int] | None:
        """The productions of the likeliest leftmost derivation; ties go to the first as written."""
        # A path is (state, cost, history), and a history is None or (state, arc, earlier history).
        paths: list[tuple[int, float, Any]] = [(0, 0.0, None)]
        for word in (*words, None):
            start_costs: dict[int, float] = {}
            for state, cost, _ in paths:
                start_costs[state] = min(cost, start_costs.get(state, math.inf))
            best = epsilon_closure(start_costs, self.automaton.epsilon_arcs)
            pending = [(*path, False) for path in reversed(paths)]
            paths = []
            while pending:
                state, cost, history, consumed_word = pending.pop()
                if consumed_word:
                    paths.append((state, cost, history))
                elif cost <= best.get(state, -math.inf) + 2 * TIE:
                    cost = best.pop(state)
                    if word is None and state == _END:
                        return self._productions(history)
                    for arc in reversed(self._arcs_for(state, word)):
                        label, target, arc_cost = self.automaton.arcs[state][arc]
                        pending.append((target, cost + arc_cost, (state, arc, history), label != EPSILON))
        return None

    def _arcs_for(self, state: int, word: int | None) -> list[int]:
        if state not in self._by_word:
            by_word = defaultdict(list)
            for arc, (label, _, _) in enumerate(self.automaton.arcs[state]):
                by_word[label].append(arc)
            self._by_word[state] = dict(by_word)
        arcs_by_word = self._by_word[state]
        return sorted(arcs_by_word.get(EPSILON, []) + ([] if word is None else arcs_by_word.get(word, [])))

    def _productions(self, history: Any) -> list[int]:
        productions = []
        while history:
            state, arc, history = history
            if (top := self._stacks[state][0]) >= 0:
                productions.append(self._rules.choices[top][arc])
        return productions[::-1]
