"""The supervisor (Merlo 1989, section 2.2): dynamic programming over a network's states, a column a step.

Its arcs run code and may change at run time, so it cannot use the compiled trellis. The operators that score
frames do use it.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from asrkit.errors import FileError
from asrkit.procedural.description import POPS, Arc
from asrkit.procedural.scales import SEMIRINGS
from asrkit.procedural.tokens import CallFrame, Token, TokenPasser
from asrkit.procedural.workspace import RunContext, hashable

MAX_STEPS, _MAX_DEPTH = 100_000, 60
_FINAL = None


class _Node(NamedTuple):
    """A state of a network that was reached through these expand arcs."""

    expansions: tuple[Arc, ...]
    network: str
    state: str | None


class _Cell(NamedTuple):
    token: Token
    best_score: float  # the score of the best incoming path, whose buffer the token has


_Cells = dict[Hashable, _Cell]
_Column = dict[_Node, _Cells]


class Supervisor:
    """One run of one network. A push starts another, and waits for it."""

    def __init__(self, context: RunContext, network: str, depth: int = 0) -> None:
        self._context, self._network, self._depth = context, network, depth
        self._graph = graph = context.graphs[network]
        self._combine = graph.combine or ("min" if graph.scores == "cost" else "max")
        lower_wins = self._combine == "min" or (self._combine == "sum" and graph.scores == "cost")
        self._sign = -1 if lower_wins else 1
        self._backward = graph.strategy == "backward"
        self._passer = TokenPasser(context, graph.scores, self._push)
        self._frames: dict[Hashable, CallFrame] = {}
        self._waiting: dict[Arc, _Cells] = {}
        self._inhibited: set[tuple[tuple[Arc, ...], str | None]] = set()
        self._column: _Column = {}
        self._next_column: _Column = {}
        self._column_index = 0
        self._may_step = self._may_pop = True

    def run(self, token: Token, arguments: Mapping[str, Any]) -> list[Token]:
        """The tokens that end the network, best first: one for each value of its `apart` variables."""
        graph, name = self._graph, self._network
        frames = (self._frame((), name, arguments),)
        token = replace(token, score=SEMIRINGS[graph.scores].one, frames=frames)
        steps = self._context.number(graph.steps, self._passer.scope(token)) if graph.steps else None
        steps = None if steps is None else int(min(max(steps, 0), MAX_STEPS))
        self._add(self._next_column.setdefault(self._entry((), name), {}), token)
        ended: _Cells = {}
        for count in range(MAX_STEPS):
            self._column, self._next_column = self._next_column, {}
            self._column_index = (steps or 0) - count if self._backward else count
            self._may_step, self._may_pop = steps is None or count < steps, steps in (None, count)
            visited = self._complete_column()
            for current in _tokens(self._column.get(self._exit((), name), {})) if self._may_pop else ():
                self._add(ended, current)
            stopped = bool(ended) and not self._backward
            for node, current, contributions in () if stopped else visited:
                self._follow_arcs(node, current, self._arcs(node, early=False), contributions)
            while self._passer.edits:
                self._passer.edits.pop(0)()
            if stopped or not self._next_column:
                return sorted(_tokens(ended or self._pop_waiting()), key=lambda end: -self._sign * end.score)
        raise self._error(f"has not ended after {MAX_STEPS} steps", graph.arcs[0])

    def _complete_column(self) -> list[tuple[_Node, Token, list[float]]]:
        """Follow the arcs that take no step. Gives each token, with what its arcs have contributed so far."""
        self._inhibited.clear()
        visited = []
        for node in self._topological_order():
            for token in _tokens(self._column.get(node, {})):
                if return_node := self._return_node(node):
                    self._passer.step = self._column_index
                    returned = replace(token, frames=token.frames[:-1])
                    returned = self._passer.apply_effects(node.expansions[-1], returned, token.result)
                    self._add(self._column.setdefault(return_node, {}), returned)
                contributions: list[float] = []
                self._follow_arcs(node, token, self._arcs(node, early=True), contributions)
                visited.append((node, token, contributions))
        return visited

    def _follow_arcs(self, node: _Node, token: Token, arcs: list[Arc], contributions: list[float]) -> None:
        passer = self._passer
        for arc in arcs:
            is_final = arc.action in POPS and not node.expansions and not self._backward
            if (arc.takes_a_step and not self._may_step) or (is_final and not self._may_pop):
                continue
            passer.step = self._column_index - (self._backward and arc.takes_a_step)
            if (node.expansions, arc.name) in self._inhibited or self._is_overruled(
                arc, token, contributions
            ):
                continue
            if (evidence := passer.evidence(arc, token)) is None:
                continue
            if arc.action == "inhibit":
                if not arc.above or token.score > self._context.number(arc.above, passer.scope(token)):
                    self._inhibited.add((node.expansions, arc.arc))
                continue
            new_contributions = list(
                self._follow_arc(node, token, arc, evidence, is_final and arc.action == "popcond")
            )
            contributions += [] if arc.default else new_contributions

    def _follow_arc(
        self, node: _Node, token: Token, arc: Arc, evidence: float, waits: bool
    ) -> Iterator[float]:
        """Add the tokens that an arc produces to their cells, and yield their contributions."""
        passer, reached = self._passer, self._target_node(node, arc)
        if waits or arc.action == "expand":
            moved = replace(token, score=SEMIRINGS[self._graph.scores].times(token.score, evidence))
            if not waits:
                arguments = self._context.values(arc.arguments, passer.scope(token))
                frame = self._frame(reached.expansions, reached.network, arguments)
                moved = replace(moved, frames=(*token.frames, frame))
            self._add(
                self._waiting.setdefault(arc, {}) if waits else self._column.setdefault(reached, {}), moved
            )
            yield evidence
            return
        for contribution, moved in passer.traverse(arc, token, evidence):
            self._add(
                (self._next_column if arc.takes_a_step else self._column).setdefault(reached, {}), moved
            )
            yield contribution

    def _pop_waiting(self) -> _Cells:
        """Pop the tokens that have waited at popcond arcs, now that nothing else is active."""
        ended: _Cells = {}
        for arc, cells in self._waiting.items():
            for token in _tokens(cells):
                for _, moved in self._passer.traverse(arc, token, SEMIRINGS[self._graph.scores].one):
                    self._add(ended, moved)
        return ended

    def _add(self, cells: _Cells, token: Token) -> None:
        parameters = [frame.parameters for frame in token.frames[1:]]
        key = hashable([parameters, [token.buffer[name] for name in self._graph.apart]])
        cell = _Cell(token, token.score)
        if old := cells.get(key):
            cell = cell if self._sign * cell.best_score > self._sign * old.best_score else old
            if self._combine == "sum":
                total = SEMIRINGS[self._graph.scores].plus(old.token.score, token.score)
                cell = _Cell(replace(cell.token, score=total), cell.best_score)
        cells[key] = cell

    def _is_overruled(self, arc: Arc, token: Token, contributions: list[float]) -> bool:
        """Whether this is a default arc, and another from its state did better than its threshold."""
        if not arc.default or not contributions:
            return False
        scope = self._passer.scope(token)
        if self._context.value(arc.default, scope) is True:
            return True
        threshold = self._context.number(arc.default, scope)
        return any(self._sign * contribution > self._sign * threshold for contribution in contributions)

    def _arcs(self, node: _Node, early: bool) -> list[Arc]:
        """The arcs that leave a node while its column is completed, or after that; inhibitors first, defaults last.

        A default arc within the column needs the other arcs' contributions, so then all are followed early.
        """
        arcs = [arc for arc in self._context.arcs[node.network] if self._endpoints(arc)[0] == node.state]
        all_early = any(arc.default and not arc.takes_a_step for arc in arcs)
        chosen = [arc for arc in arcs if (all_early or not arc.takes_a_step) == early]
        return sorted(chosen, key=lambda arc: (bool(arc.default), arc.action != "inhibit"))

    def _topological_order(self) -> list[_Node]:
        """The nodes that the column may come to hold, each after all that can add to it or inhibit it."""
        sorter: TopologicalSorter[_Node] = TopologicalSorter()
        seen, queue = set(self._column), list(self._column)
        for node in queue:
            sorter.add(node)
            if len(node.expansions) > _MAX_DEPTH:
                raise self._error(f"expands networks more than {_MAX_DEPTH} deep", node.expansions[-1])
            for dependant in self._dependants(node):
                sorter.add(dependant, node)
                if dependant not in seen:
                    seen.add(dependant)
                    queue.append(dependant)
        try:
            return list(sorter.static_order())
        except CycleError as error:
            cycle = error.args[1]
            states = ", ".join(member.state for member in cycle[1:] if member.state)
            arc = next(arc for member in cycle for arc in self._arcs(member, early=True))
            raise self._error(f"has a circle of arcs that take no step, through {states}", arc) from None

    def _dependants(self, node: _Node) -> Iterator[_Node]:
        if return_node := self._return_node(node):
            yield return_node
        for arc in self._arcs(node, early=True):
            if arc.action == "inhibit":
                for other in self._context.arcs[node.network]:
                    start = node._replace(state=self._endpoints(other)[0])
                    if other.name == arc.arc and start != node and other in self._arcs(start, early=True):
                        yield start
            elif not arc.takes_a_step:
                yield self._target_node(node, arc)

    def _endpoints(self, arc: Arc) -> tuple[str | None, str | None]:
        """The arc's source and target in the direction of the search."""
        return (
            (arc.target, arc.source)
            if self._backward and arc.action != "inhibit"
            else (arc.source, arc.target)
        )

    def _target_node(self, node: _Node, arc: Arc) -> _Node:
        if arc.action == "expand" and arc.network:
            return self._entry((*node.expansions, arc), arc.network)
        return node._replace(state=self._endpoints(arc)[1])

    def _entry(self, expansions: tuple[Arc, ...], network: str) -> _Node:
        return _Node(
            expansions, network, _FINAL if self._backward else self._context.graphs[network].first_state
        )

    def _exit(self, expansions: tuple[Arc, ...], network: str) -> _Node:
        return _Node(
            expansions, network, self._context.graphs[network].first_state if self._backward else _FINAL
        )

    def _return_node(self, node: _Node) -> _Node | None:
        """The node at which a path continues, if this one is the exit of an expanded network."""
        if not node.expansions or node != self._exit(node.expansions, node.network):
            return None
        *outer, arc = node.expansions
        return _Node(
            tuple(outer), str(outer[-1].network) if outer else self._network, self._endpoints(arc)[1]
        )

    def _frame(self, expansions: tuple[Arc, ...], network: str, arguments: Mapping[str, Any]) -> CallFrame:
        context, graph = self._context, self._context.graphs[network]
        if (key := (expansions, hashable(dict(arguments)))) not in self._frames:
            defaults = {name: default for name, default in graph.parameters.items() if name not in arguments}
            parameters = {**context.values(defaults, context.globals), **arguments}
            variables = context.values(graph.variables, context.globals | parameters)
            self._frames[key] = CallFrame(network, parameters, variables)
        return self._frames[key]

    def _push(self, arc: Arc, token: Token, arguments: Mapping[str, Any]) -> list[Token]:
        if self._depth >= _MAX_DEPTH:
            raise self._error(f"pushes networks more than {_MAX_DEPTH} deep", arc)
        return Supervisor(self._context, str(arc.network), self._depth + 1).run(token, arguments)

    def _error(self, cause: str, arc: Arc) -> FileError:
        return FileError(self._context.path, f"the network `{self._network}` {cause}", arc.source.line)


def _tokens(cells: _Cells) -> list[Token]:
    return [cell.token for cell in cells.values()]
