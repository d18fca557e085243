"""Procedural networks in Graphviz's dot language."""

from asrkit.procedural.description import Arc, Description

_STYLES = {"empty": "dashed", "push": "bold", "expand": "bold", "inhibit": "dotted"}


def format_networks(description: Description) -> str:
    """A box for each network. An inhibitor points at the start of the arc that it inhibits; created arcs are grey."""
    lines = ["digraph networks {", "  rankdir=LR;", "  node [shape=circle];"]
    for number, (name, graph) in enumerate(description.networks.items()):
        arcs = list(graph.every_arc())
        states = dict.fromkeys(
            [graph.first_state, *(state for arc in arcs for state in (arc.source, arc.target))]
        )
        nodes = {state: f"n{number}_{index}" for index, state in enumerate(states)}
        title = f"{name}({', '.join(graph.parameters)})" if graph.parameters else name
        lines += [f"  subgraph cluster_{number} {{", f"    label={_quoted(title)};"]
        for state, node in nodes.items():
            attributes = (
                ", style=bold" if state == graph.first_state else "" if state else ", shape=doublecircle"
            )
            lines.append(f"    {node} [label={_quoted(state or '')}{attributes}];")
        for arc in arcs:
            target, attributes = arc.target, f"style={_STYLES.get(arc.action, 'solid')}"
            if arc.action == "inhibit":
                target = next((other.source for other in arcs if other.name == arc.arc), arc.source)
                attributes += ", arrowhead=tee"
            attributes += "" if arc in graph.arcs else ", color=grey"
            lines.append(
                f"    {nodes[arc.source]} -> {nodes[target]} [label={_quoted(_label(arc))}, {attributes}];"
            )
        lines.append("  }")
    return "\n".join([*lines, "}\n"])


def _label(arc: Arc) -> str:
    subject = arc.operator or arc.network or arc.arc or (arc.new and arc.new.name) or ""
    parts = (
        arc.name and f"{arc.name}:",
        arc.default and ("default" if str(arc.default) == "True" else f"default {arc.default}"),
        arc.condition and f"if {arc.condition}",
        f"{arc.action.upper()} {subject}".strip(),
        arc.measure and str(arc.measure),
    )
    return "\n".join(str(part) for part in parts if part)


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;").replace("\n", "\\n")
    return f'"{escaped}"'
