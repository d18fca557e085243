"""A grammar that is ready for the search and for parsing."""

import math
from collections.abc import Sequence
from functools import cached_property

from asrkit.language.grammar.automaton import Automaton
from asrkit.language.grammar.optimize import determinized, minimized, optimized
from asrkit.language.grammar.parse import Parse, interpret
from asrkit.language.grammar.phrases import phrase_words
from asrkit.language.grammar.rules import Rules
from asrkit.language.grammar.superset import regular_superset
from asrkit.language.grammar.unfolding import MAX_SYMBOLS, Unfolding, too_large_error
from asrkit.language.word_graph import WordGraph
from asrkit.text.spelling import word_key

MAX_STEPS = 3_000_000  # for an analysis of a grammar that could otherwise take exponential time


class Grammar:
    """A set of sentences with their probabilities, made by `read_grammar`.

    `regular` is False where rules have left or centre recursion. `graph` then accepts more than the
    sentences, and `asrkit.lattice.parsing.best_sentence` picks a grammatical one from the lattice.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.regular = not rules.self_embedding_sets
        self.unfolding = Unfolding(rules if self.regular else regular_superset(rules))

    @cached_property
    def automaton(self) -> Automaton:
        """`graph` as lists, with words numbered as in `rules`."""
        automaton = optimized(self.unfolding.automaton, MAX_SYMBOLS)
        if automaton is None:
            raise too_large_error(self.rules)
        return automaton

    @cached_property
    def deterministic(self) -> Automaton | None:
        """The minimal deterministic acceptor of `graph`'s sentences, unweighted; None if it is too large."""
        unweighted = Automaton(
            [[(word, target, 0.0) for word, target, _ in arcs] for arcs in self.automaton.arcs],
            [0.0 if cost < math.inf else cost for cost in self.automaton.final],
        )
        automaton = determinized(unweighted, MAX_STEPS)
        return automaton and minimized(automaton)

    @cached_property
    def graph(self) -> WordGraph:
        return self.automaton.word_graph(self.rules.words)

    def parse(self, words: Sequence[str]) -> Parse | None:
        """The likeliest parse of `words`, or None if they are not a sentence."""
        derivation = self.derive(words)
        return None if derivation is None else interpret(self.rules, derivation)

    def parse_text(self, text: str) -> Parse | None:
        """`parse` for a line as someone types it: punctuation is dropped, unless the grammar has it."""
        return self.parse(text.split()) or self.parse(self.typed_words(text))

    def typed_words(self, text: str) -> list[str]:
        """The words of a line, each with or without a full stop as the grammar has it."""
        index = self.rules.word_index
        return [
            next((form for form in (word, f"{word}.", word.rstrip(".")) if word_key(form) in index), word)
            for word in phrase_words(text)
        ]

    def unknown_words(self, words: Sequence[str]) -> list[str]:
        return [word for word in dict.fromkeys(words) if word_key(word) not in self.rules.word_index]

    def derive(self, words: Sequence[str]) -> list[int] | None:
        """The likeliest leftmost derivation, as indices into `rules.productions`."""
        indices = [self.rules.word_index.get(word_key(word), -1) for word in words]
        if -1 in indices:
            return None
        if self.regular:
            return self.unfolding.derive(indices)
        from asrkit.language.grammar.chart_parser import derive_sentence  # numba is slow to import

        return derive_sentence(self.rules, indices)
