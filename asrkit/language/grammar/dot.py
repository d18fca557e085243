"""Word graphs in Graphviz's dot language."""

import math
from collections import defaultdict

from asrkit.errors import short_list
from asrkit.language.word_graph import EPSILON, WordGraph


def format_dot(graph: WordGraph) -> str:
    """One edge for all the words between two states, with the probability of taking any of them."""
    arcs_by_states = defaultdict(list)
    for source, target, word, cost in zip(graph.source, graph.target, graph.word, graph.cost, strict=True):
        arcs_by_states[source, target].append(("ε" if word == EPSILON else graph.words[word], float(cost)))
    lines = ["digraph grammar {", "  rankdir=LR;", "  node [shape=circle];", f"  {graph.start} [style=bold];"]
    lines += [f"  {state} [shape=doublecircle];" for state, cost in enumerate(graph.final) if cost < math.inf]
    for (source, target), arcs in arcs_by_states.items():
        words = short_list(word for word, _ in arcs)
        text = words.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
        probability = sum(math.exp(min(-cost, 700)) for _, cost in arcs)
        lines.append(f'  {source} -> {target} [label="{text}\\n{probability:.2g}"];')
    return "\n".join([*lines, "}\n"])
