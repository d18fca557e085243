"""Random JSGF grammars, and their sentences by brute force, sharing no code with the product."""

import itertools
import math
import random
from graphlib import TopologicalSorter

from asrkit.language.grammar import read_grammar
from asrkit.language.word_graph import EPSILON

WORDS = "abc"


class RandomGrammar:
    """`recursion` is None, "right" or "any". An expression is a word or a tuple that starts with its kind."""

    def __init__(self, seed, recursion, loops=True):
        self._random = random.Random(seed)
        self._recursion, self._loops = recursion, loops
        self.rules = [self._expression(rule, 3, True) for rule in range(3)]
        self.public = self._random.choice([[0], [0], [0, 1]])
        self._productive = set()
        for _ in self.rules:
            self._productive = {rule for rule, body in enumerate(self.rules) if self._is_productive(body)}
        self.empty = not self._productive & set(self.public)

    def _expression(self, rule, depth, last):
        rng = self._random
        kinds = (
            ["word"] * 2
            + ["rule"] * (4 if self._recursion == "any" else 2)
            + ["sequence", "choice", "choice", "optional", "tag"] * depth
        )
        kind = rng.choice(kinds + ["*", "+"] * (depth > 0 and self._loops))
        if kind == "rule":
            if self._recursion == "any":
                return "rule", rng.randrange(3)
            # Rule 2 refers only to itself, so it may stand anywhere in the others.
            allowed = [2] * (rule < 2)
            if last and self._recursion:
                allowed += [0, 1] if rule < 2 else [2]
            elif rule == 0 and not self._recursion:
                allowed.append(1)
            if allowed:
                return "rule", rng.choice(allowed)
        if kind in ("word", "rule"):
            return rng.choice([*WORDS * 5, "<NULL>", "<VOID>"])
        if kind in ("sequence", "choice"):
            size = rng.choice([2, 2, 3])
            tails = [last and (kind == "choice" or place == size - 1) for place in range(size)]
            parts = [self._expression(rule, depth - 1, tail) for tail in tails]
            return kind, parts, rng.choice([None, [rng.choice([0, 1, 1, 2, 5]) for _ in parts]])
        return kind, self._expression(rule, depth - 1, last and kind in ("optional", "tag"))

    def write(self, folder):
        lines = [
            f"{'public' * (rule in self.public)} <r{rule}> = {self._text(body)};"
            for rule, body in enumerate(self.rules)
        ]
        (folder / "random.jsgf").write_text("\n".join(["#JSGF V1.0;", "grammar random;", *lines]))
        return folder / "random.jsgf"

    def _text(self, node):
        match node:
            case "rule", rule:
                return f"<r{rule}>"
            case "sequence", parts, _:
                return f"({' '.join(map(self._text, parts))})"
            case "choice", parts, weights:
                marks = [f"/{weight}/ " for weight in weights] if weights else [""] * len(parts)
                return f"({' | '.join(m + self._text(p) for m, p in zip(marks, parts, strict=True))})"
            case "optional", part:
                return f"[{self._text(part)}]"
            case kind, part:
                return self._text(part) + (" {slot}" if kind == "tag" else kind)
        return node

    def _is_productive(self, node):
        match node:
            case "rule", rule:
                return rule in self._productive
            case "sequence", parts, _:
                return all(map(self._is_productive, parts))
            case "choice", parts, weights:
                return bool(self._live_alternatives(parts, weights))
            case "tag" | "+", part:
                return self._is_productive(part)
        return node != "<VOID>"

    def _live_alternatives(self, parts, weights):
        live = [
            (p, w)
            for p, w in zip(parts, weights or [1] * len(parts), strict=True)
            if w and self._is_productive(p)
        ]
        return [(part, weight / sum(w for _, w in live)) for part, weight in live]

    def sentences(self, max_length):
        """Up to `longest` words: {sentence: (the best derivation's probability, derivations up to 2)}."""
        self._max_length, self._known = max_length, [{} for _ in self.rules]
        while (result := [self._expand(body) for body in self.rules]) != self._known:
            self._known = result
        return self._expand(("choice", [("rule", rule) for rule in self.public], None))

    def _expand(self, node):
        nothing = {(): (1.0, 1)}
        match node:
            case "rule", rule:
                return self._known[rule]
            case "sequence", parts, _:
                result = nothing
                for part in parts:
                    result = self._concatenate(result, self._expand(part))
                return result
            case "choice", parts, weights:
                return _mixed(
                    (self._expand(part), share) for part, share in self._live_alternatives(parts, weights)
                )
            case "optional", part:
                return self._expand(("choice", [part, "<NULL>"], None))
            case "tag", part:
                return self._expand(part)
            case kind, part:
                if not self._is_productive(part):
                    return nothing if kind == "*" else {}
                once, star, before = self._expand(part), {}, None
                while star != before:
                    before, star = star, _mixed([(nothing, 0.5), (self._concatenate(once, star), 0.5)])
                return star if kind == "*" else self._concatenate(once, star)
        return {"<NULL>": nothing, "<VOID>": {}}.get(node, {(node,): (1.0, 1)})

    def _concatenate(self, first, second):
        return _mixed(
            ({a + b: (p * q, m * n) for b, (q, n) in second.items() if len(a + b) <= self._max_length}, 1.0)
            for a, (p, m) in first.items()
        )


def _mixed(shares):
    result = {}
    for sentences, share in shares:
        for sentence, (probability, count) in sentences.items():
            best, earlier = result.get(sentence, (0.0, 0))
            result[sentence] = max(best, share * probability), min(2, earlier + count)
    return result


def random_grammars(count, recursion, loops=True):
    grammars = (RandomGrammar(seed, recursion, loops) for seed in itertools.count())
    return itertools.islice((grammar for grammar in grammars if not grammar.empty), count)


def all_strings(max_length):
    return [string for length in range(max_length + 1) for string in itertools.product(WORDS, repeat=length)]


def graph_costs(graph, max_length):
    """The cost of each sentence of a word graph. Raises if there is an epsilon cycle."""
    leaving = [[] for _ in range(graph.states)]
    for source, *arc in zip(
        *(a.tolist() for a in (graph.source, graph.target, graph.word, graph.cost)), strict=True
    ):
        leaving[source].append(arc)
    best, result, pending = {}, {}, [(graph.start, (), 0.0)]
    epsilon_successors = {s: {t for t, word, _ in arcs if word == EPSILON} for s, arcs in enumerate(leaving)}
    TopologicalSorter(epsilon_successors).prepare()
    for state, words, cost in pending:
        if cost >= best.get((state, words), math.inf):
            continue
        best[state, words] = cost
        if cost + graph.final[state] < result.get(words, math.inf):
            result[words] = cost + float(graph.final[state])
        for target, word, arc_cost in leaving[state]:
            if word == EPSILON:
                pending.append((target, words, cost + arc_cost))
            elif len(words) < max_length:
                pending.append((target, (*words, graph.words[word]), cost + arc_cost))
    return result


def grammar_of(folder, text, name="test.jsgf", rule=None):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_grammar(folder / name, rule)


def sentences_of(grammar, max_length=8):
    return {" ".join(words) for words in graph_costs(grammar.graph, max_length)}
