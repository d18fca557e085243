"""Weighted context-free productions, the common form of every kind of grammar."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from asrkit.errors import FileError
from asrkit.language.grammar.components import cycles
from asrkit.text.spelling import word_key

START = 0
TIE = 1e-9  # costs that differ by less are equal


class Production(NamedTuple):
    head: int
    body: tuple[int, ...]  # a nonterminal's index, or ~index of a word
    cost: float = 0.0  # -ln p


class Nonterminal(NamedTuple):
    """A named rule, a tagged item, or (with neither) a group, a repeat or a state of an acceptor."""

    name: str | None = None
    tag: str | None = None
    path: Path | None = None
    line: int | None = None


@dataclass(eq=False)
class Rules:
    """Productions whose sentences derive from nonterminal `START`. A word keeps its first spelling."""

    path: Path
    nonterminals: list[Nonterminal] = field(default_factory=lambda: [Nonterminal()])
    productions: list[Production] = field(default_factory=list)
    words: list[str] = field(default_factory=list)
    word_index: dict[str, int] = field(default_factory=dict)  # by `word_key`

    def add_nonterminal(self, nonterminal: Nonterminal) -> int:
        self.nonterminals.append(nonterminal)
        return len(self.nonterminals) - 1

    def add_word(self, word: str) -> int:
        """The symbol for `word`."""
        index = self.word_index.setdefault(word_key(word), len(self.words))
        if index == len(self.words):
            self.words.append(word)
        return ~index

    @cached_property
    def choices(self) -> list[list[int]]:
        """For each nonterminal, the indices of its productions in the order in which they were written."""
        choices: list[list[int]] = [[] for _ in self.nonterminals]
        for index, production in enumerate(self.productions):
            choices[production.head].append(index)
        return choices

    @cached_property
    def uses(self) -> list[list[int]]:
        """For each nonterminal, the nonterminals in its productions."""
        uses: list[list[int]] = [[] for _ in self.nonterminals]
        for head, body, _ in self.productions:
            uses[head] += [symbol for symbol in body if symbol >= 0]
        return uses

    @cached_property
    def self_embedding_sets(self) -> list[list[int]]:
        """The sets of mutually recursive nonterminals whose recursion is not only at the right end."""
        sets = []
        for component in cycles(self.uses):
            members = set(component)
            bodies = (self.productions[index].body for head in component for index in self.choices[head])
            if any(not members.isdisjoint(body[:-1]) for body in bodies):
                sets.append(component)
        return sets

    def reachable(self) -> set[int]:
        reached, pending = {START}, [START]
        while pending:
            new = set(self.uses[pending.pop()]) - reached
            reached |= new
            pending += new
        return reached

    def unused(self) -> list[Nonterminal]:
        """The named rules that trimming has left with no production."""
        pairs = zip(self.nonterminals, self.choices, strict=True)
        return [nonterminal for nonterminal, choices in pairs if nonterminal.name and not choices]

    def trimmed(self) -> "Rules":
        """Without the productions that are part of no sentence."""
        possible = [production for production in self.productions if production.cost < math.inf]
        productive = cheapest_derivations([production._replace(cost=0.0) for production in possible])
        if START not in productive:
            raise FileError(self.path, "the grammar has no sentence: no path through it comes to an end")
        terminating = replace(
            self, productions=[p for p in possible if all(s < 0 or s in productive for s in p.body)]
        )
        reached = terminating.reachable()
        return replace(self, productions=[p for p in terminating.productions if p.head in reached])

    def normalized(self) -> "Rules":
        """A copy in which the probabilities of each nonterminal's productions sum to one."""
        totals = [total_cost([self.productions[index].cost for index in choices]) for choices in self.choices]
        productions = [Production(head, body, cost - totals[head]) for head, body, cost in self.productions]
        return replace(self, productions=productions)


def total_cost(costs: Iterable[float]) -> float:
    """The cost of the sum of the probabilities."""
    values = list(costs)
    lowest = min(values, default=math.inf)
    if len(values) == 1 or lowest == math.inf:
        return lowest
    return lowest - math.log(sum([math.exp(lowest - cost) for cost in values]))


def cheapest_derivations(productions: Sequence[Production]) -> dict[int, tuple[float, int]]:
    """For each nonterminal that derives anything, the least cost and the production that it starts with."""
    productions_using = defaultdict(list)
    missing = []
    for index, production in enumerate(productions):
        needed = {symbol for symbol in production.body if symbol >= 0}
        missing.append(len(needed))
        for symbol in needed:
            productions_using[symbol].append(index)
    best: dict[int, tuple[float, int]] = {}
    ready = deque(index for index, count in enumerate(missing) if not count)
    while ready:
        index = ready.popleft()
        head, body, cost = productions[index]
        cost += sum([best[symbol][0] for symbol in body if symbol >= 0])
        first = head not in best
        if first or cost < best[head][0] - TIE:
            best[head] = cost, index
            for user in productions_using[head]:
                missing[user] -= first
                if not missing[user]:
                    ready.append(user)
    return best
