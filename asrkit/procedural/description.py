"""Extended procedural networks (Merlo 1989, chapter 2) as YAML."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import yaml

from asrkit.errors import FileError
from asrkit.io.settings import check_format, convert, read_yaml, require
from asrkit.procedural.expressions import Condition, Expression

FORMAT = 1
POPS, CALLS = ("popabs", "popcond"), ("push", "expand")

_TRANSITION_FIELDS = {"target", "measure", "set", "say", "during"}
_OPERATOR_FIELDS = {"operator", "arguments", "weight"}
# Each action's required and optional fields. Any arc may have a name, a condition and a default.
_FIELDS = {
    "call": ({"target", "operator"}, _TRANSITION_FIELDS | _OPERATOR_FIELDS),
    "jmp": ({"target"}, _TRANSITION_FIELDS),
    "empty": ({"target"}, _TRANSITION_FIELDS | _OPERATOR_FIELDS),
    "push": ({"target", "network"}, _TRANSITION_FIELDS | {"arguments", "weight"}),
    "expand": ({"target", "network"}, _TRANSITION_FIELDS | {"arguments"}),
    "popabs": (set(), _TRANSITION_FIELDS - {"target"} | _OPERATOR_FIELDS | {"returns"}),
    "popcond": (set(), _TRANSITION_FIELDS - {"target"} | _OPERATOR_FIELDS | {"returns"}),
    "inhibit": ({"arc"}, {"above"}),
    "create": ({"target", "new"}, _TRANSITION_FIELDS),
    "delete": ({"target", "arc"}, _TRANSITION_FIELDS),
    "set_param": ({"target", "arc", "arguments"}, _TRANSITION_FIELDS),
    "get_param": ({"target", "arc"}, _TRANSITION_FIELDS),
}


class Name(str):
    """A name that knows its line."""

    line: int

    @classmethod
    def from_node(cls, node: yaml.Node, path: Path, name: str) -> "Name":
        located = cls(convert(node, str, path, name))
        located.line = node.start_mark.line + 1
        return located


@dataclass(frozen=True, eq=False)
class Arc:
    """With no `action`, an arc that has an operator calls it, and any other jumps."""

    source: Name
    target: Name | None = None
    name: Name | None = None
    condition: Condition | None = None
    default: Expression | None = None
    action: str = ""
    operator: Name | None = None
    network: Name | None = None
    arc: Name | None = None
    new: "Arc | None" = None
    arguments: dict[str, Expression] = field(default_factory=dict)
    measure: Expression | None = None
    weight: Expression | None = None
    above: Expression | None = None
    set: dict[str, Expression] = field(default_factory=dict)
    returns: Expression | None = None
    say: Expression | None = None
    during: Expression | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "action", self.action.lower() or ("call" if self.operator else "jmp"))
        require(self.action in _FIELDS, f"action must be one of {', '.join(_FIELDS)}, not `{self.action}`")
        if str(self.default) == "False":
            object.__setattr__(self, "default", None)
        required, allowed = _FIELDS[self.action]
        present = {name for name, value in vars(self).items() if value}
        for name in sorted(
            present - required - allowed - {"source", "name", "condition", "default", "action"}
        ):
            require(False, f"{name} does not go with the action `{self.action}`")
        require(
            required <= present,
            f"an arc with the action `{self.action}` needs {', '.join(sorted(required - present))}",
        )
        if "operator" in allowed and not self.operator:
            require(not (self.arguments or self.weight), "arguments and weight need an operator")
        require(bool(self.say) or not self.during, "during needs `say`")

    @property
    def takes_a_step(self) -> bool:
        """Whether it leads to the next column of the supervisor's table."""
        return self.action not in ("empty", "expand", "inhibit", *POPS)


@dataclass(frozen=True, eq=False)
class NetworkDescription:
    """One network. Its final state has no name: the arcs that pop lead there."""

    arcs: tuple[Arc, ...]
    initial: Name | None = None
    parameters: dict[str, Expression] = field(default_factory=dict)
    variables: dict[str, Expression] = field(default_factory=dict)
    scores: Literal["log", "probability", "cost"] = "log"
    combine: Literal["max", "sum", "min"] | None = None
    strategy: Literal["forward", "backward"] = "forward"
    steps: Expression | None = None
    apart: tuple[Name, ...] = ()

    def __post_init__(self) -> None:
        require(
            any(arc.action in POPS for arc in self.every_arc()), "arcs must include a popabs or a popcond"
        )

    @property
    def first_state(self) -> str:
        return self.initial or self.arcs[0].source

    def every_arc(self) -> Iterator[Arc]:
        """The arcs, including those that are created at run time."""
        for first in self.arcs:
            arc: Arc | None = first
            while arc:
                yield arc
                arc = arc.new


@dataclass(frozen=True)
class Declaration:
    """An operator's kind, and its settings, which only that kind can read."""

    kind: Name
    settings: yaml.Node

    @classmethod
    def from_node(cls, node: yaml.Node, path: Path, name: str) -> "Declaration":
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        kinds = [item for key, item in pairs if key.value == "kind"]
        if len(kinds) != 1:
            raise FileError(path, f"the operator `{name}` needs one `kind`", node.start_mark.line + 1)
        rest = [pair for pair in pairs if pair[0].value != "kind"]
        return cls(Name.from_node(kinds[0], path, "kind"), yaml.MappingNode(node.tag, rest, node.start_mark))


@dataclass(frozen=True, eq=False)
class Description:
    """A whole file. The first of `networks` is the one that runs."""

    networks: dict[str, NetworkDescription]
    format: int = FORMAT
    operators: dict[str, Declaration] = field(default_factory=dict)
    globals: dict[str, Expression] = field(default_factory=dict)
    buffer: dict[str, Expression] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(bool(self.networks), "networks must hold at least one network")


def read_description(path: Path) -> Description:
    node = read_yaml(path)
    check_format(node, path, FORMAT)
    try:
        _refuse_duplicate_keys(node, path, set())
        return convert(node, Description, path)
    except RecursionError:
        raise FileError(path, "is nested too deeply, or holds itself") from None


def _refuse_duplicate_keys(node: yaml.Node, path: Path, seen: set[int]) -> None:
    """YAML would let a second network or variable of one name silently replace the first."""
    if isinstance(node, yaml.ScalarNode) or id(node) in seen:
        return
    seen.add(id(node))
    names = set()
    for item in node.value:
        if isinstance(node, yaml.MappingNode):
            key, item = item
            if str(key.value) in names:
                raise FileError(path, f"`{key.value}` is set twice", key.start_mark.line + 1)
            names.add(str(key.value))
        _refuse_duplicate_keys(item, path, seen)
