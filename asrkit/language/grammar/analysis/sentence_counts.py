"""Exact counts of a context-free grammar's sentences, and of its ambiguous ones, length by length."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asrkit.language.grammar.compiled import MAX_STEPS
from asrkit.language.grammar.components import strongly_connected_components
from asrkit.language.grammar.rules import START, Rules

_NOTHING, _ONCE, _OFTEN = range(3)


class SentenceCounts(NamedTuple):
    length: int
    sentences: int
    ambiguous: int
    example: list[str] | None  # an ambiguous sentence


class _TooMuchWork(Exception):
    pass


def count_sentences(rules: Rules, longest: int) -> Iterator[SentenceCounts]:
    """For each length from 0 to `longest`, or as far as `MAX_STEPS` reach."""
    sets = _SentenceSets()
    derived: list[dict[int, int]] = [{} for _ in rules.nonterminals]  # by length
    groups = strongly_connected_components(rules.uses)

    def of_body(body: tuple[int, ...], length: int) -> int:
        beginnings = {0: _ONCE}
        for symbol in body:
            parts = derived[symbol] if symbol >= 0 else {1: sets.node(((~symbol, _ONCE),))}
            longer = defaultdict(list)
            for used, beginning in beginnings.items():
                for more, part in parts.items():
                    if used + more <= length:
                        longer[used + more].append(sets.joined(beginning, part))
            beginnings = {used: sets.union(found) for used, found in longer.items()}
        return beginnings.get(length, _NOTHING)

    for length in range(longest + 1):
        try:
            for group in groups:
                changed = True
                while changed:
                    changed = False
                    for head in group:
                        found = sets.union(
                            of_body(rules.productions[i].body, length) for i in rules.choices[head]
                        )
                        if found != derived[head].get(length, _NOTHING):
                            derived[head][length] = found
                            changed = len(group) > 1 or head in rules.uses[head]
        except _TooMuchWork:
            return
        root = derived[START].get(length, _NOTHING)
        sentences, ambiguous = sets.counts[root]
        example = [rules.words[word] for word in sets.ambiguous_sentence(root)] if ambiguous else None
        yield SentenceCounts(length, sentences, ambiguous, example)


class _SentenceSets:
    """Sets of sentences of one length, as tries that share equal branches (decision diagrams).

    A leaf says whether its sentence has one derivation or several. A set is the number of its root.
    """

    def __init__(self) -> None:
        self.counts = [(0, 0), (1, 0), (1, 1)]  # sentences, and those of them with several derivations
        self._branches: list[tuple[tuple[int, int], ...]] = [(), (), ()]  # (word, set), sorted
        self._nodes: dict[tuple[tuple[int, int], ...], int] = {}
        self._unions: dict[tuple[int, ...], int] = {}
        self._joins: dict[tuple[int, int], int] = {}
        self._steps = 0

    def node(self, branches: tuple[tuple[int, int], ...]) -> int:
        self._steps += 2 + len(branches)
        if self._steps > MAX_STEPS:
            raise _TooMuchWork
        if branches not in self._nodes:
            self._nodes[branches] = len(self._branches)
            self._branches.append(branches)
            below = [self.counts[child] for _, child in branches]
            self.counts.append((sum(count[0] for count in below), sum(count[1] for count in below)))
        return self._nodes[branches]

    def union(self, sets: Iterable[int]) -> int:
        members = tuple(sorted(filter(None, sets)))
        if len(members) < 2:
            return members[0] if members else _NOTHING
        if members[0] <= _OFTEN:
            return _OFTEN
        if members not in self._unions:
            by_word = defaultdict(list)
            for member in members:
                for word, child in self._branches[member]:
                    by_word[word].append(child)
            self._unions[members] = self.node(tuple([(w, self.union(by_word[w])) for w in sorted(by_word)]))
        return self._unions[members]

    def joined(self, first: int, second: int) -> int:
        """Each sentence of `first` followed by each of `second`."""
        if first == _ONCE:
            return second
        if first == _OFTEN:
            return self.union((second, second))
        if (first, second) not in self._joins:
            branches = [(word, self.joined(child, second)) for word, child in self._branches[first]]
            self._joins[first, second] = self.node(tuple(branches))
        return self._joins[first, second]

    def ambiguous_sentence(self, root: int) -> Iterator[int]:
        while root != _OFTEN:
            word, root = next(branch for branch in self._branches[root] if self.counts[branch[1]][1])
            yield word
