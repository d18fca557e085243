"""Optimising an acceptor for the search, without changing the cost of any sentence.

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
    """Determinise if the result stays small. Otherwise try again with long word lists shared through epsilon
    arcs, and failing that leave it non-deterministic.

    The result has no epsilon cycle. It is None if removing those would take over `max_arcs` arcs.
    """
    stochastic = all(
        total_cost([final, *[arc[2] for arc in arcs]]) > -1e-3
        for arcs, final in zip(automaton.arcs, automaton.final, strict=True)
    )
    combine = total_cost if stochastic else min
    budget = 3 * automaton.size + 30_000
    result = determinized(automaton, budget, combine)
    if result is None:
        acyclic = _without_epsilon_cycles(automaton, max_arcs)
        if acyclic is None:
            return None
        list_states = {state for state, arcs in enumerate(acyclic.arcs) if len(arcs) >= _LONG_LIST}
        result = (determinized(acyclic, budget, combine, list_states) if list_states else None) or acyclic
    return minimized(_pushed(result) if stochastic else result)


def determinized(
    automaton: Automaton,
    budget: int,
    combine: Callable[[Iterable[float]], float] = min,
    shared: Container[int] = (),
) -> Automaton | None:
    """The weighted subset construction, or None if it takes over `budget` steps: it need not terminate.

    `combine` gives an arc its cost from those of the arcs that it replaces, and the residual costs stay in
    the subset. Epsilon arcs into `shared` states are kept, so that what follows them is not copied.
    """
    epsilon_arcs = [[arc for arc in arcs if arc[0] not in shared] for arcs in automaton.epsilon_arcs]
    result = Automaton()
    subsets: list[dict[int, float]] = [{0: 0.0}]
    subset_index: dict[object, int] = {0: 0}
    for subset in subsets:
        targets_by_label: dict[int, dict[int, float]] = defaultdict(dict)
        final = math.inf
        for state, residual in epsilon_closure(subset, epsilon_arcs).items():
            final = min(final, residual + automaton.final[state])
            budget -= 1 + len(automaton.arcs[state])
            for word, target, cost in automaton.arcs[state]:
                if word != EPSILON or target in shared:
                    targets = targets_by_label[word if word != EPSILON else ~target]
                    if residual + cost < targets.get(target, math.inf):
                        targets[target] = residual + cost
        if budget < 0:
            return None
        arcs = result.arcs[result.add_state(final)]
        for label, targets in targets_by_label.items():
            key: object
            if len(targets) == 1:
                ((key, cost),) = targets.items()
            else:
                cost = combine(targets.values())
                key = frozenset([(target, round(residual - cost, 7)) for target, residual in targets.items()])
            if key not in subset_index:
                subset_index[key] = len(subsets)
                subsets.append({target: residual - cost for target, residual in targets.items()})
            arcs.append((max(label, EPSILON), subset_index[key], cost))
    return result


def _without_epsilon_cycles(automaton: Automaton, max_arcs: int) -> Automaton | None:
    """Each state that is entered on a cycle gets direct arcs to copies of the states that leave it."""
    result = Automaton([list(arcs) for arcs in automaton.arcs], list(automaton.final))
    components = cycles([[target for target, _ in arcs] for arcs in automaton.epsilon_arcs])
    component_of = {state: index for index, component in enumerate(components) for state in component}
    cycle_arcs: list[list[tuple[int, float]]] = [[] for _ in automaton.arcs]
    entered, exits = {0}, {}
    for state, arcs in enumerate(automaton.arcs):
        leaving = []
        for word, target, cost in arcs:
            if word == EPSILON and state in component_of and component_of[state] == component_of.get(target):
                cycle_arcs[state].append((target, cost))
            else:
                leaving.append((word, target, cost))
                entered.add(target)
        if state in component_of:
            result.arcs[state], result.final[state] = [], math.inf
            if leaving or automaton.final[state] < math.inf:
                exits[state] = result.add_state(automaton.final[state])
                result.arcs[exits[state]] = leaving
    entered &= component_of.keys()
    if sum(len(components[component_of[state]]) for state in entered) > max_arcs:
        return None
    for state in entered:
        reached = epsilon_closure({state: 0.0}, cycle_arcs)
        result.arcs[state] = [(EPSILON, exits[end], cost) for end, cost in reached.items() if end in exits]
    return result


def _pushed(automaton: Automaton) -> Automaton:
    """Weight pushing: move costs towards the start, until each state's probabilities sum to one.

    The mass that an ambiguous grammar loses by counting only the best derivation goes to the final costs, equally
    for every sentence. The iterations over cycles are limited, since any potentials preserve sentences' costs.
    """
    potential = [0.0] * len(automaton.arcs)
    steps = _PUSH_STEPS
    for component in strongly_connected_components(automaton.successors):
        cyclic = len(component) > 1 or component[0] in automaton.successors[component[0]]
        for _ in range(200):
            change = 0.0
            for state in reversed(component):
                costs = [cost + potential[target] for _, target, cost in automaton.arcs[state]]
                total = total_cost([*costs, automaton.final[state]]) if costs else automaton.final[state]
                if total < math.inf:
                    change, potential[state] = max(change, abs(total - potential[state])), total
                steps -= cyclic * (1 + len(costs) // 8)
            if not cyclic or change < TIE or steps < 0:
                break
    return Automaton(
        [
            [(word, target, cost + potential[target] - potential[state]) for word, target, cost in arcs]
            for state, arcs in enumerate(automaton.arcs)
        ],
        [final - potential[state] + potential[0] for state, final in enumerate(automaton.final)],
    )


def minimized(automaton: Automaton) -> Automaton:
    """Merge equivalent states, and number the rest breadth-first from the start.

    This is partition refinement. A state is checked again only when a successor has moved to a new block.
    """
    predecessors: list[set[int]] = [set() for _ in automaton.arcs]
    for state, targets in enumerate(automaton.successors):
        for target in targets:
            predecessors[target].add(state)
    rounded = [[(word, target, round(cost * 1e6)) for word, target, cost in arcs] for arcs in automaton.arcs]
    block = [0] * len(automaton.arcs)
    sizes = [len(block)]
    to_check = set(range(len(block)))
    while to_check:
        splits: dict[int, dict[object, list[int]]] = defaultdict(lambda: defaultdict(list))
        for state in to_check:
            if sizes[block[state]] > 1:
                signature = frozenset([(word, block[target], cost) for word, target, cost in rounded[state]])
                splits[block[state]][round(automaton.final[state], 6), signature].append(state)
        to_check = set()
        for old, by_signature in splits.items():
            parts = sorted(by_signature.values(), key=len)
            if sum(map(len, parts)) == sizes[old]:
                parts.pop()
            for part in parts:
                sizes[old] -= len(part)
                for state in part:
                    block[state] = len(sizes)
                    to_check |= predecessors[state]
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
