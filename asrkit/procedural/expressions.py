"""The expressions of a procedural network: a small part of Python's syntax, interpreted here and never by Python.

They reach only the variables and functions that they are given. `a.b` is the entry `b` of the table `a`.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from asrkit.errors import FileError

Functions = Callable[[str], Callable[..., Any]]

_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: lambda one, other: _number(one) * _number(other),
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: lambda one, other: _number(one) % other,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda item, among: item in among,
    ast.NotIn: lambda item, among: item not in among,
}
_SYNTAX = (
    *(ast.Constant, ast.Name, ast.Load, ast.List, ast.Dict, ast.Attribute, ast.Subscript, ast.Slice),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.IfExp, ast.Call, ast.keyword),
    *_OPERATIONS,
)
CONSTANTS = {"true": True, "false": False, "null": None}


@dataclass(frozen=True, eq=False)
class Expression:
    """In YAML, a plain value; text that begins with `=` is computed, also inside lists and tables."""

    tree: ast.expr
    path: Path
    line: int

    @classmethod
    def from_node(cls, node: yaml.Node, path: Path, name: str) -> Self:
        try:
            return cls(cls._read(node, path), path, node.start_mark.line + 1)
        except RecursionError:
            raise FileError(path, f"{name} is nested too deeply", node.start_mark.line + 1) from None

    @classmethod
    def _read(cls, node: yaml.Node, path: Path) -> ast.expr:
        if isinstance(node, yaml.SequenceNode):
            return ast.List([cls._read(item, path) for item in node.value])
        if isinstance(node, yaml.MappingNode):
            keys, items = ([cls._read(pair[side], path) for pair in node.value] for side in (0, 1))
            return ast.Dict([*keys], items)
        if node.value.startswith("="):
            return _parsed(node, path)
        return ast.Constant(node.value if getattr(node, "style", None) else plain_value(node.value))

    def __str__(self) -> str:
        return ast.unparse(self.tree)

    def fixed(self, value: Any) -> "Expression":
        """An expression in the same place that always has this value."""
        return Expression(ast.Constant(value), self.path, self.line)

    def names(self) -> tuple[set[str], set[str]]:
        """The variables that it reads, and the functions that it calls."""
        nodes = list(ast.walk(self.tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        named = [node for node in nodes if isinstance(node, ast.Name)]
        variables = {node.id for node in named if node not in called}
        return variables - set(CONSTANTS), {node.id for node in named if node in called}

    def evaluate(self, variables: Mapping[str, Any], functions: Functions) -> Any:
        try:
            return _value(self.tree, variables, functions)
        except KeyError as error:
            raise self.fault(f"there is no entry {error}") from error
        except (ArithmeticError, LookupError, TypeError, ValueError, RecursionError, re.error) as error:
            raise self.fault(str(error)) from error

    def fault(self, cause: str) -> FileError:
        return FileError(self.path, f"`{self}`: {cause}", self.line)


class Condition(Expression):
    """Text that is computed with or without the `=`."""

    @classmethod
    def _read(cls, node: yaml.Node, path: Path) -> ast.expr:
        if not isinstance(node, yaml.ScalarNode):
            cause = "a condition is one expression; put quotes round one that begins with a bracket"
            raise FileError(path, cause, node.start_mark.line + 1)
        return _parsed(node, path)


def plain_value(text: str) -> Any:
    """A number, true, false, null, or else the text. Unlike in YAML, NO and ON are words."""
    if re.fullmatch(r"[-+]?\d{1,18}", text):
        return int(text)
    if re.fullmatch(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|\.inf)", text):
        return float(text.replace(".inf", "inf"))
    return CONSTANTS.get(text or "null", text)


def _parsed(node: yaml.Node, path: Path) -> ast.expr:
    text, line = " ".join(node.value.removeprefix("=").splitlines()).strip(), node.start_mark.line + 1
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, MemoryError) as error:
        raise FileError(
            path, f"`{text}` is not an expression: {getattr(error, 'msg', error)}", line
        ) from None
    for part in ast.walk(tree):
        if (
            not isinstance(part, _SYNTAX)
            or (isinstance(part, ast.Call) and not isinstance(part.func, ast.Name))
            or (isinstance(part, ast.keyword) and part.arg is None)
            or (isinstance(part, ast.Dict) and None in part.keys)
        ):
            raise FileError(path, f"`{ast.unparse(part) or text}` is not allowed in an expression", line)
    return tree


def _value(node: Any, variables: Mapping[str, Any], functions: Functions) -> Any:
    def evaluate(part: ast.expr | None) -> Any:
        return part and _value(part, variables, functions)

    match node:
        case ast.Constant():
            return node.value
        case ast.Name():
            return CONSTANTS[node.id] if node.id in CONSTANTS else variables[node.id]
        case ast.Attribute():
            if not isinstance(table := evaluate(node.value), Mapping):
                raise TypeError(f"`{ast.unparse(node.value)}` is not a table")
            return table[node.attr]
        case ast.Subscript():
            return evaluate(node.value)[evaluate(node.slice)]
        case ast.Slice():
            return slice(evaluate(node.lower), evaluate(node.upper), evaluate(node.step))
        case ast.List():
            return [evaluate(item) for item in node.elts]
        case ast.Dict():
            return {evaluate(key): evaluate(item) for key, item in zip(node.keys, node.values, strict=True)}
        case ast.BinOp():
            return _OPERATIONS[type(node.op)](evaluate(node.left), evaluate(node.right))
        case ast.UnaryOp():
            return _OPERATIONS[type(node.op)](evaluate(node.operand))
        case ast.IfExp():
            return evaluate(node.body if evaluate(node.test) else node.orelse)
        case ast.BoolOp():
            for part in node.values:
                if bool(last := evaluate(part)) == isinstance(node.op, ast.Or):
                    break
            return last
        case ast.Compare():
            left = evaluate(node.left)
            for comparison, part in zip(node.ops, node.comparators, strict=True):
                if not _OPERATIONS[type(comparison)](left, left := evaluate(part)):
                    return False
            return True
    return functions(node.func.id)(
        *map(evaluate, node.args), **{keyword.arg: evaluate(keyword.value) for keyword in node.keywords}
    )


def _number(value: Any) -> float:
    if isinstance(value, str | list | tuple):
        raise TypeError("* and % take numbers only")
    return value
