"""Making an acceptor small and quick to search, with every sentence at the cost that it had.

Determinising, pushing and minimising follow Mohri, Pereira and Riley, "Weighted finite-state transducers
in speech recognition" (2002).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable

from asrkit.language.grammar.automaton import Arc, Automaton, epsilon_closure
from asrkit.language.grammar.components import cycles, strongly_connected_components
from asrkit.language.grammar.rules import TIE, total_cost
from asrkit.language.word_graph import EPSILON

_LONG_LIST = 32  # arcs from one state
_PUSH_STEPS = 200_000


def optimized(automaton: Automaton, max_arcs: int) -> Automaton | None:
    """Deterministic where that stays small; else with its long lists shared through epsilon arcs; else
    as it is. Never with a cycle of epsilon arcs: None if breaking those would take over `max_arcs`."""
    stochastic = all(
        total_cost([final, *[arc[2] for arc in arcs]]) > -1e-3
        for arcs, final in zip(automaton.arcs, automaton.final, strict=True)
    )
    combine = total_cost if stochastic else min
    budget = 3 * automaton.size + 30_000
    small = determinized(automaton, budget, combine)
    if small is None:
        acyclic = _without_epsilon_cycles(automaton, max_arcs)
        if acyclic is None:
            return None
        lists = {state for state, arcs in enumerate(acyclic.arcs) if len(arcs) >= _LONG_LIST}
        small = (determinized(acyclic, budget, combine, lists) if lists else None) or acyclic
    return minimized(_pushed(small) if stochastic else small)


def determinized(
    automaton: Automaton,
    budget: int,
    combine: Callable[[Iterable[float]], float] = min,
    shared: Container[int] = (),
) -> Automaton | None:
    """The subset construction, or None if it takes over `budget` steps, as it may for ever.

    `combine` gives an arc its cost from those of the arcs that it replaces; what is left over waits in
    the subset. Epsilon arcs into `shared` states are kept, so that what follows them is not copied.
    """
    silent = [[arc for arc in arcs if arc[0] not in shared] for arcs in automaton.epsilon_arcs]
    result = Automaton()
    subsets: list[dict[int, float]] = [{0: 0.0}]
    known: dict[object, int] = {0: 0}
    for subset in subsets:
        moves: dict[int, dict[int, float]] = defaultdict(dict)
        final = math.inf
        for state, owed in epsilon_closure(subset, silent).items():
            final = min(final, owed + automaton.final[state])
            budget -= 1 + len(automaton.arcs[state])
            for word, target, cost in automaton.arcs[state]:
                if word != EPSILON or target in shared:
                    targets = moves[word if word != EPSILON else ~target]
                    if owed + cost < targets.get(target, math.inf):
                        targets[target] = owed + cost
        if budget < 0:
            return None
        arcs = result.arcs[result.add_state(final)]
        for label, targets in moves.items():
            key: object
            if len(targets) == 1:
                ((key, cost),) = targets.items()
            else:
                cost = combine(targets.values())
                key = frozenset([(target, round(owed - cost, 7)) for target, owed in targets.items()])
            if key not in known:
                known[key] = len(subsets)
                subsets.append({target: owed - cost for target, owed in targets.items()})
            arcs.append((max(label, EPSILON), known[key], cost))
    return result


def _without_epsilon_cycles(automaton: Automaton, max_arcs: int) -> Automaton | None:
    """Each state that is entered on a cycle gets direct arcs to copies of the states that leave it."""
    result = Automaton([list(arcs) for arcs in automaton.arcs], list(automaton.final))
    groups = cycles([[target for target, _ in arcs] for arcs in automaton.epsilon_arcs])
    group_of = {state: index for index, group in enumerate(groups) for state in group}
    inner: list[list[tuple[int, float]]] = [[] for _ in automaton.arcs]
    entered, exits = {0}, {}
    for state, arcs in enumerate(automaton.arcs):
        leaving = []
        for word, target, cost in arcs:
            if word == EPSILON and state in group_of and group_of[state] == group_of.get(target):
                inner[state].append((target, cost))
            else:
                leaving.append((word, target, cost))
                entered.add(target)
        if state in group_of:
            result.arcs[state], result.final[state] = [], math.inf
            if leaving or automaton.final[state] < math.inf:
                exits[state] = result.add_state(automaton.final[state])
                result.arcs[exits[state]] = leaving
    entered &= group_of.keys()
    if sum(len(groups[group_of[state]]) for state in entered) > max_arcs:
        return None
    for state in entered:
        reached = epsilon_closure({state: 0.0}, inner)
        result.arcs[state] = [(EPSILON, exits[end], cost) for end, cost in reached.items() if end in exits]
    return result


def _pushed(automaton: Automaton) -> Automaton:
    """Move costs towards the start, until the choices at each state are probabilities that sum to one.

    What an ambiguous grammar loses by counting only the best derivation is the same for every sentence,
    and goes to the final costs. Cycles are iterated only so long: any potentials keep sentences' costs.
    """
    ahead = [0.0] * len(automaton.arcs)
    steps = _PUSH_STEPS
    for group in strongly_connected_components(automaton.successors):
        cyclic = len(group) > 1 or group[0] in automaton.successors[group[0]]
        for _ in range(200):
            change = 0.0
            for state in reversed(group):
                costs = [cost + ahead[target] for _, target, cost in automaton.arcs[state]]
                total = total_cost([*costs, automaton.final[state]]) if costs else automaton.final[state]
                if total < math.inf:
                    change, ahead[state] = max(change, abs(total - ahead[state])), total
                steps -= cyclic * (1 + len(costs) // 8)
            if not cyclic or change < TIE or steps < 0:
                break
    return Automaton(
        [
            [(word, target, cost + ahead[target] - ahead[state]) for word, target, cost in arcs]
            for state, arcs in enumerate(automaton.arcs)
        ],
        [final - ahead[state] + ahead[0] for state, final in enumerate(automaton.final)],
    )


def minimized(automaton: Automaton) -> Automaton:
    """Merge the states that have the same future, and number them outwards from the start.

    Blocks of states are split until their members agree, looking again only at those whose successors moved.
    """
    predecessors: list[set[int]] = [set() for _ in automaton.arcs]
    for state, targets in enumerate(automaton.successors):
        for target in targets:
            predecessors[target].add(state)
    rounded = [[(word, target, round(cost * 1e6)) for word, target, cost in arcs] for arcs in automaton.arcs]
    block = [0] * len(automaton.arcs)
    sizes = [len(block)]
    doubtful = set(range(len(block)))
    while doubtful:
        splits: dict[int, dict[object, list[int]]] = defaultdict(lambda: defaultdict(list))
        for state in doubtful:
            if sizes[block[state]] > 1:
                future = frozenset([(word, block[target], cost) for word, target, cost in rounded[state]])
                splits[block[state]][round(automaton.final[state], 6), future].append(state)
        doubtful = set()
        for old, by_future in splits.items():
            parts = sorted(by_future.values(), key=len)
            if sum(map(len, parts)) == sizes[old]:
                parts.pop()
            for part in parts:
                sizes[old] -= len(part)
                for state in part:
                    block[state] = len(sizes)
                    doubtful |= predecessors[state]
                sizes.append(len(part))
    return _merged(automaton, block)


def _merged(automaton: Automaton, block: list[int]) -> Automaton:
    result = Automaton()
    number = {block[0]: 0}
    members = [0]
    for state in members:
        arcs: dict[tuple[int, int], Arc] = {}
        for word, target, cost in automaton.arcs[state]:
            if block[target] not in number:
                number[block[target]] = len(members)
                members.append(target)
            key = word, number[block[target]]
            if key not in arcs or cost < arcs[key][2]:
                arcs[key] = (*key, cost)
        result.arcs[result.add_state(automaton.final[state])] += arcs.values()
    return result
