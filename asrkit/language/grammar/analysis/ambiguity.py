"""Whether some sentence of a grammar can be read in two ways."""

import math
from collections import defaultdict
from typing import NamedTuple

from asrkit.language.grammar.analysis.sentence_counts import count_sentences
from asrkit.language.grammar.compiled import MAX_STEPS, Grammar
from asrkit.language.word_graph import EPSILON


class Ambiguity(NamedTuple):
    example: list[str] | None  # a shortest sentence with several derivations
    longest: int | None = None  # where there is none: how long the sentences tried were, or None for all


def find_ambiguity(grammar: Grammar, longest: int) -> Ambiguity:
    """Decided for a regular grammar. For a context-free one it cannot be, so `longest` bounds the search."""
    if grammar.regular:
        return _search_paths(grammar)
    tried = 0
    for row in count_sentences(grammar.rules, longest):
        if row.example is not None:
            return Ambiguity(row.example)
        tried = row.length
    return Ambiguity(None, tried)


def _search_paths(grammar: Grammar) -> Ambiguity:
    """A breadth-first subset construction in which a state stands twice if several paths reach it."""
    automaton = grammar.unfolding.automaton
    sentences: dict[tuple[int, ...], tuple[int, ...]] = {(0,): ()}
    subsets = list(sentences)
    steps = 0
    for subset in subsets:
        paths: dict[int, int] = defaultdict(int)
        moves: dict[int, list[int]] = defaultdict(list)
        endings = 0
        pending = list(subset)
        while pending:
            state = pending.pop()
            paths[state] += 1
            if paths[state] <= 2:
                endings += automaton.final[state] < math.inf
                steps += 1 + len(automaton.arcs[state])
                for word, target, _ in automaton.arcs[state]:
                    (pending if word == EPSILON else moves[word]).append(target)
        if endings > 1:
            return Ambiguity([grammar.rules.words[word] for word in sentences[subset]])
        if steps > MAX_STEPS:
            return Ambiguity(None, max(len(sentences[subset]) - 1, 0))
        for word, targets in moves.items():
            targets.sort()
            following = tuple([t for place, t in enumerate(targets) if place < 2 or targets[place - 2] != t])
            if following not in sentences:
                sentences[following] = (*sentences[subset], word)
                subsets.append(following)
                steps += len(sentences[following]) // 16
    return Ambiguity(None)
