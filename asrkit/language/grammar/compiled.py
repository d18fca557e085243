"""A grammar that is ready for the search and for parsing."""

from collections.abc import Sequence
from functools import cached_property

from asrkit.language.grammar.automaton import Automaton
from asrkit.language.grammar.optimize import optimized
from asrkit.language.grammar.parse import Parse, interpret
from asrkit.language.grammar.rules import Rules
from asrkit.language.grammar.superset import regular_superset
from asrkit.language.grammar.unfolding import Unfolding
from asrkit.language.spelling import word_key
from asrkit.language.word_graph import WordGraph


class Grammar:
    """A set of sentences with their probabilities, made by `read_grammar`.

    `regular` is False where rules have left or embedded recursion. `graph` then accepts more than the
    sentences, and `asrkit.search.lattice_parsing.best_sentence` picks a true one from what it finds.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.regular = not rules.embedding
        self.unfolding = Unfolding(rules if self.regular else regular_superset(rules))

    @cached_property
    def automaton(self) -> Automaton:
        """`graph` as lists, with words numbered as in `rules`."""
        return optimized(self.unfolding.automaton)

    @cached_property
    def graph(self) -> WordGraph:
        return self.automaton.word_graph(self.rules.words)

    def parse(self, words: Sequence[str]) -> Parse | None:
        """The likeliest reading of `words`, or None if they are not a sentence."""
        derivation = self.derive(words)
        return None if derivation is None else interpret(self.rules, derivation)

    def derive(self, words: Sequence[str]) -> list[int] | None:
        """The likeliest leftmost derivation, as indices into `rules.productions`."""
        indices = [self.rules.word_index.get(word_key(word), -1) for word in words]
        if -1 in indices:
            return None
        if self.regular:
            return self.unfolding.derive(indices)
        from asrkit.language.grammar.chart_parser import derive_sentence  # numba is slow to import

        return derive_sentence(self.rules, indices)
