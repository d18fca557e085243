"""The readings of a grammar's words, less those that would take a sentence from other words."""

from collections.abc import Container, Iterable, Sequence

from asrkit.language.word_graph import EPSILON, WordGraph
from asrkit.text.readings import Reading, names_month, read_word
from asrkit.text.spelling import word_key


def graph_readings(graph: WordGraph, known: Container[str], english: bool) -> dict[str, list[Reading]]:
    """Each word's readings, the usual one first.

    `12` is not read "one two" where the graph also has `1 2`, nor `2` "second" beside `2nd`.
    """
    has_months = any(map(names_month, graph.words))
    readings = [read_word(word, known, english, has_months).readings() for word in graph.words]
    if any(len(word_readings) > 1 for word_readings in readings):
        usual = _UsualPaths(
            graph, [_keys(word_readings[0]) if word_readings else () for word_readings in readings]
        )
        for word, word_readings in enumerate(readings):
            word_readings[1:] = [other for other in word_readings[1:] if not usual.rivals(word, _keys(other))]
    return dict(zip(graph.words, readings, strict=True))


def _keys(reading: Reading) -> Reading:
    return tuple(map(word_key, reading))


class _UsualPaths:
    """The graph with each word in its usual reading."""

    def __init__(self, graph: WordGraph, usual: Sequence[Reading]) -> None:
        self._sources: dict[int, set[int]] = {}
        self._targets: dict[tuple[int, Reading], list[int]] = {}
        for source, target, word in zip(
            graph.source.tolist(), graph.target.tolist(), graph.word.tolist(), strict=True
        ):
            self._sources.setdefault(word, set()).add(source)
            self._targets.setdefault((source, () if word == EPSILON else usual[word]), []).append(target)
        self._epsilon_sources: dict[int, list[int]] = {}
        for (source, reading), targets in self._targets.items():
            for target in () if reading else targets:
                self._epsilon_sources.setdefault(target, []).append(source)

    def rivals(self, word: int, reading: Reading) -> bool:
        """Whether a path says `reading` from a state at which `word` may come next."""
        pending = [(state, 0) for state in self._with_epsilon_sources(self._sources.get(word, ()))]
        seen = set(pending)
        while pending:
            state, position = pending.pop()
            if position == len(reading):
                return True
            reached = {
                (target, end)
                for end in range(position, len(reading) + 1)
                for target in self._targets.get((state, reading[position:end]), ())
            }
            pending += reached - seen
            seen |= reached
        return False

    def _with_epsilon_sources(self, states: Iterable[int]) -> set[int]:
        found, pending = set(states), list(states)
        while pending:
            earlier = set(self._epsilon_sources.get(pending.pop(), ())) - found
            found |= earlier
            pending += earlier
        return found
