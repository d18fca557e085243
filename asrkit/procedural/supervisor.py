"""The supervisor (Merlo 1989, section 2.2): dynamic programming over a network's states, a column a step.

Its arcs run code and may change as it goes, so it cannot be the compiled trellis; the operators that score
frames use that.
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


class _Place(NamedTuple):
    """A state of a network that was reached through these expand arcs."""

    through: tuple[Arc, ...]
    network: str
    state: str | None


class _Cell(NamedTuple):
    token: Token
    leader: float  # the score of the best single arrival, whose buffer the token has


_Cells = dict[Hashable, _Cell]
_Column = dict[_Place, _Cells]


class Supervisor:
    """One run of one network. A push starts another, and waits for it."""

    def __init__(self, space: RunContext, network: str, depth: int = 0) -> None:
        self._space, self._network, self._depth = space, network, depth
        self._graph = graph = space.graphs[network]
        self._combine = graph.combine or ("min" if graph.scores == "cost" else "max")
        lower_wins = self._combine == "min" or (self._combine == "sum" and graph.scores == "cost")
        self._sign = -1 if lower_wins else 1
        self._backward = graph.strategy == "backward"
        self._mover = TokenPasser(space, graph.scores, self._pushed)
        self._frames: dict[Hashable, CallFrame] = {}
        self._waiting: dict[Arc, _Cells] = {}
        self._inhibited: set[tuple[tuple[Arc, ...], str | None]] = set()
        self._column: _Column = {}
        self._following: _Column = {}
        self._number = 0  # of the column
        self._may_step = self._may_pop = True

    def run(self, token: Token, arguments: Mapping[str, Any]) -> list[Token]:
        """The tokens that end the network, best first: one for each value of its `apart` variables."""
        graph, name = self._graph, self._network
        frames = (self._frame((), name, arguments),)
        token = replace(token, score=SEMIRINGS[graph.scores].one, frames=frames)
        steps = self._space.number(graph.steps, self._mover.scope(token)) if graph.steps else None
        steps = None if steps is None else int(min(max(steps, 0), MAX_STEPS))
        self._add(self._following.setdefault(self._entry((), name), {}), token)
        ended: _Cells = {}
        for count in range(MAX_STEPS):
            self._column, self._following = self._following, {}
            self._number = (steps or 0) - count if self._backward else count
            self._may_step, self._may_pop = steps is None or count < steps, steps in (None, count)
            visited = self._complete_column()
            for own in _tokens(self._column.get(self._exit((), name), {})) if self._may_pop else ():
                self._add(ended, own)
            stopped = bool(ended) and not self._backward
            for place, own, contributions in () if stopped else visited:
                self._leave(place, own, self._arcs(place, early=False), contributions)
            while self._mover.edits:
                self._mover.edits.pop(0)()
            if stopped or not self._following:
                return sorted(_tokens(ended or self._joined()), key=lambda own: -self._sign * own.score)
        raise self._fault(f"has not ended after {MAX_STEPS} steps", graph.arcs[0])

    def _complete_column(self) -> list[tuple[_Place, Token, list[float]]]:
        """Follow the arcs that take no step. Gives each token, with what its arcs have contributed so far."""
        self._inhibited.clear()
        visited = []
        for place in self._order():
            for token in _tokens(self._column.get(place, {})):
                if outside := self._outside(place):
                    self._mover.step = self._number
                    returned = replace(token, frames=token.frames[:-1])
                    returned = self._mover.arrived(place.through[-1], returned, token.result)
                    self._add(self._column.setdefault(outside, {}), returned)
                contributions: list[float] = []
                self._leave(place, token, self._arcs(place, early=True), contributions)
                visited.append((place, token, contributions))
        return visited

    def _leave(self, place: _Place, token: Token, arcs: list[Arc], contributions: list[float]) -> None:
        mover = self._mover
        for arc in arcs:
            ends = arc.action in POPS and not place.through and not self._backward
            if (arc.takes_a_step and not self._may_step) or (ends and not self._may_pop):
                continue
            mover.step = self._number - (self._backward and arc.takes_a_step)
            if (place.through, arc.name) in self._inhibited or self._is_overruled(arc, token, contributions):
                continue
            if (evidence := mover.evidence(arc, token)) is None:
                continue
            if arc.action == "inhibit":
                if not arc.above or token.score > self._space.number(arc.above, mover.scope(token)):
                    self._inhibited.add((place.through, arc.arc))
                continue
            made = list(self._take(place, token, arc, evidence, ends and arc.action == "popcond"))
            contributions += [] if arc.default else made

    def _take(self, place: _Place, token: Token, arc: Arc, evidence: float, waits: bool) -> Iterator[float]:
        """Put the tokens that come of an arc where they belong, and give their contributions."""
        mover, reached = self._mover, self._reached(place, arc)
        if waits or arc.action == "expand":
            moved = replace(token, score=SEMIRINGS[self._graph.scores].times(token.score, evidence))
            if not waits:
                arguments = self._space.values(arc.arguments, mover.scope(token))
                frame = self._frame(reached.through, reached.network, arguments)
                moved = replace(moved, frames=(*token.frames, frame))
            self._add(
                self._waiting.setdefault(arc, {}) if waits else self._column.setdefault(reached, {}), moved
            )
            yield evidence
            return
        for contribution, moved in mover.crossed(arc, token, evidence):
            self._add((self._following if arc.takes_a_step else self._column).setdefault(reached, {}), moved)
            yield contribution

    def _joined(self) -> _Cells:
        """Pop the tokens that have waited at popcond arcs, now that nothing else is active."""
        ended: _Cells = {}
        for arc, cells in self._waiting.items():
            for token in _tokens(cells):
                for _, moved in self._mover.crossed(arc, token, SEMIRINGS[self._graph.scores].one):
                    self._add(ended, moved)
        return ended

    def _add(self, cells: _Cells, token: Token) -> None:
        parameters = [frame.parameters for frame in token.frames[1:]]
        key = hashable([parameters, [token.buffer[name] for name in self._graph.apart]])
        cell = _Cell(token, token.score)
        if old := cells.get(key):
            cell = cell if self._sign * cell.leader > self._sign * old.leader else old
            if self._combine == "sum":
                total = SEMIRINGS[self._graph.scores].plus(old.token.score, token.score)
                cell = _Cell(replace(cell.token, score=total), cell.leader)
        cells[key] = cell

    def _is_overruled(self, arc: Arc, token: Token, contributions: list[float]) -> bool:
        """Whether this is a default arc, and another from its state did better than its threshold."""
        if not arc.default or not contributions:
            return False
        scope = self._mover.scope(token)
        if self._space.value(arc.default, scope) is True:
            return True
        threshold = self._space.number(arc.default, scope)
        return any(self._sign * own > self._sign * threshold for own in contributions)

    def _arcs(self, place: _Place, early: bool) -> list[Arc]:
        """The arcs that leave a place while its column is completed, or after that; inhibitors first, defaults last.

        A default arc within the column has to know how the others fared, so then all go early.
        """
        arcs = [arc for arc in self._space.arcs[place.network] if self._ends(arc)[0] == place.state]
        all_early = any(arc.default and not arc.takes_a_step for arc in arcs)
        chosen = [arc for arc in arcs if (all_early or not arc.takes_a_step) == early]
        return sorted(chosen, key=lambda arc: (bool(arc.default), arc.action != "inhibit"))

    def _order(self) -> list[_Place]:
        """The places that the column may come to hold, each after all that can add to it or inhibit it."""
        sorter: TopologicalSorter[_Place] = TopologicalSorter()
        seen, waiting = set(self._column), list(self._column)
        for place in waiting:
            sorter.add(place)
            if len(place.through) > _MAX_DEPTH:
                raise self._fault(f"expands networks more than {_MAX_DEPTH} deep", place.through[-1])
            for later in self._dependants(place):
                sorter.add(later, place)
                if later not in seen:
                    seen.add(later)
                    waiting.append(later)
        try:
            return list(sorter.static_order())
        except CycleError as error:
            circle = error.args[1]
            states = ", ".join(own.state for own in circle[1:] if own.state)
            arc = next(arc for own in circle for arc in self._arcs(own, early=True))
            raise self._fault(f"has a circle of arcs that take no step, through {states}", arc) from None

    def _dependants(self, place: _Place) -> Iterator[_Place]:
        if outside := self._outside(place):
            yield outside
        for arc in self._arcs(place, early=True):
            if arc.action == "inhibit":
                for other in self._space.arcs[place.network]:
                    start = place._replace(state=self._ends(other)[0])
                    if other.name == arc.arc and start != place and other in self._arcs(start, early=True):
                        yield start
            elif not arc.takes_a_step:
                yield self._reached(place, arc)

    def _ends(self, arc: Arc) -> tuple[str | None, str | None]:
        """From where and to where it is followed."""
        return (
            (arc.target, arc.source)
            if self._backward and arc.action != "inhibit"
            else (arc.source, arc.target)
        )

    def _reached(self, place: _Place, arc: Arc) -> _Place:
        if arc.action == "expand" and arc.network:
            return self._entry((*place.through, arc), arc.network)
        return place._replace(state=self._ends(arc)[1])

    def _entry(self, through: tuple[Arc, ...], network: str) -> _Place:
        return _Place(through, network, _FINAL if self._backward else self._space.graphs[network].first_state)

    def _exit(self, through: tuple[Arc, ...], network: str) -> _Place:
        return _Place(through, network, self._space.graphs[network].first_state if self._backward else _FINAL)

    def _outside(self, place: _Place) -> _Place | None:
        """Where a path goes on, if this is the way out of an expanded network."""
        if not place.through or place != self._exit(place.through, place.network):
            return None
        *outer, arc = place.through
        return _Place(tuple(outer), str(outer[-1].network) if outer else self._network, self._ends(arc)[1])

    def _frame(self, through: tuple[Arc, ...], network: str, arguments: Mapping[str, Any]) -> CallFrame:
        space, graph = self._space, self._space.graphs[network]
        if (key := (through, hashable(dict(arguments)))) not in self._frames:
            defaults = {name: own for name, own in graph.parameters.items() if name not in arguments}
            parameters = {**space.values(defaults, space.globals), **arguments}
            variables = space.values(graph.variables, space.globals | parameters)
            self._frames[key] = CallFrame(network, parameters, variables)
        return self._frames[key]

    def _pushed(self, arc: Arc, token: Token, arguments: Mapping[str, Any]) -> list[Token]:
        if self._depth >= _MAX_DEPTH:
            raise self._fault(f"pushes networks more than {_MAX_DEPTH} deep", arc)
        return Supervisor(self._space, str(arc.network), self._depth + 1).run(token, arguments)

    def _fault(self, cause: str, arc: Arc) -> FileError:
        return FileError(self._space.path, f"the network `{self._network}` {cause}", arc.source.line)


def _tokens(cells: _Cells) -> list[Token]:
    return [cell.token for cell in cells.values()]
