"""What a derivation means: its rule, its slots and its tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from asrkit.language.grammar.rules import Rules

MAX_TREE_DEPTH = 100  # deeper rules are left out of a tree, which JSON libraries could not write


@dataclass(frozen=True)
class Parse:
    """The likeliest parse of a sentence.

    `rule` is the public rule that matched (None outside JSGF), and `cost` is -ln p of this parse.
    `tree` is {"rule": name, "children": [word or tree, ...]}, with words spelled as in the grammar.
    """

    rule: str | None
    slots: dict[str, str]
    tree: dict[str, Any]
    cost: float

    @property
    def words(self) -> list[str]:
        return list(_leaves(self.tree))


def _leaves(tree: dict[str, Any]) -> Iterator[str]:
    for child in tree["children"]:
        yield from _leaves(child) if isinstance(child, dict) else [child]


def interpret(rules: Rules, derivation: Sequence[int]) -> Parse:
    """The parse of a leftmost derivation, which is given as the indices of its productions."""
    productions = (rules.productions[index] for index in derivation)
    words: list[str] = []
    fills: dict[str, list[tuple[int, int, str]]] = {}
    nodes: list[dict[str, Any]] = [{"rule": None, "children": []}]
    # For each unfinished production: the symbols left, its tag, its first word, and whether it has a node.
    unfinished: list[tuple[Iterator[int], str | None, int, bool]] = [
        (iter(next(productions).body), None, 0, False)
    ]
    while unfinished:
        symbol = next(unfinished[-1][0], None)
        if symbol is None:
            _, tag, first, has_node = unfinished.pop()
            if has_node:
                nodes.pop()
            if tag:
                _fill_slot(fills, tag, words, first)
        elif symbol < 0:
            words.append(rules.words[~symbol])
            nodes[-1]["children"].append(words[-1])
        else:
            name, tag, _, _ = rules.nonterminals[symbol]
            if has_node := name is not None and len(nodes) <= MAX_TREE_DEPTH:
                nodes.append({"rule": name, "children": []})
                nodes[-2]["children"].append(nodes[-1])
            unfinished.append((iter(next(productions).body), tag, len(words), has_node))
    tree = next((child for child in nodes[0]["children"] if isinstance(child, dict)), nodes[0])
    slots = {
        name: " ".join([value for first, end, value in values if first < end] or [values[-1][2]])
        for name, values in fills.items()
    }
    return Parse(tree["rule"], slots, tree, sum(rules.productions[index].cost for index in derivation))


def _fill_slot(fills: dict[str, list[tuple[int, int, str]]], tag: str, words: list[str], first: int) -> None:
    """Record (first word, end, value) for the tag's slot, in place of any fills inside those words."""
    name, constant, value = (part.strip() for part in tag.partition("="))
    if not constant:
        value = " ".join(words[first:])
    elif len(value) > 1 and value[0] == value[-1] and value[0] in "\"'":
        value = value[1:-1]
    if name and (constant or value):
        values = fills.setdefault(name, [])
        while values and values[-1][0] >= first:
            values.pop()
        values.append((first, len(words), value))
