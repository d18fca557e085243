"""The N-best list of a decoded utterance."""

from typing import TYPE_CHECKING

from asrkit.formats.entry import Alternative
from asrkit.lattice.nbest import n_best
from asrkit.lattice.parsing import best_sentence
from asrkit.lattice.word_lattice import Lattice, Weights

if TYPE_CHECKING:
    from asrkit.language.grammar import Grammar

# A context-free grammar's lattice also has paths that are no sentence, so this many times more are tried.
_CANDIDATES_PER_SENTENCE = 20


def alternatives(
    lattice: Lattice, weights: Weights, count: int, grammar: "Grammar | None"
) -> tuple[Alternative, ...]:
    """Up to `count` different sentences, best first. The first is the decoder's result."""
    if not grammar:
        return tuple(Alternative(" ".join(words), score) for words, score in n_best(lattice, weights, count))
    scores: dict[tuple[str, ...], float] = {}
    if not grammar.regular and (path := best_sentence(grammar, lattice, weights)) is not None:
        scores[tuple(lattice.words_on(path))] = float(lattice.scores(weights)[path].sum())
    for words, score in n_best(
        lattice, weights, count * (1 if grammar.regular else _CANDIDATES_PER_SENTENCE)
    ):
        scores.setdefault(words, score)
    return tuple(
        Alternative(" ".join(words), score, parse.rule, parse.slots)
        for words, score in scores.items()
        if (parse := grammar.parse(words))
    )[:count]
