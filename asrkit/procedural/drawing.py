"""Procedural networks in Graphviz's dot language."""

from asrkit.procedural.description import Arc, Description

_STYLES = {"empty": "dashed", "push": "bold", "expand": "bold", "inhibit": "dotted"}


def format_networks(description: Description) -> str:
    """A box for each network. An inhibitor points at the start of the arc that it bars; created arcs are grey."""
    lines = ["digraph networks {", "  rankdir=LR;", "  node [shape=circle];"]
    for number, (name, graph) in enumerate(description.networks.items()):
        arcs = list(graph.every_arc())
        states = dict.fromkeys(
            [graph.first_state, *(own for arc in arcs for own in (arc.source, arc.target))]
        )
        nodes = {state: f"n{number}_{index}" for index, state in enumerate(states)}
        title = f"{name}({', '.join(graph.parameters)})" if graph.parameters else name
        lines += [f"  subgraph cluster_{number} {{", f"    label={_quoted(title)};"]
        for state, node in nodes.items():
            look = ", style=bold" if state == graph.first_state else "" if state else ", shape=doublecircle"
            lines.append(f"    {node} [label={_quoted(state or '')}{look}];")
        for arc in arcs:
            target, look = arc.target, f"style={_STYLES.get(arc.action, 'solid')}"
            if arc.action == "inhibit":
                target = next((own.source for own in arcs if own.name == arc.arc), arc.source)
                look += ", arrowhead=tee"
            look += "" if arc in graph.arcs else ", color=grey"
            lines.append(
                f"    {nodes[arc.source]} -> {nodes[target]} [label={_quoted(_label(arc))}, {look}];"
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
