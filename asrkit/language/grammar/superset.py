"""A regular superset of a context-free language (Mohri and Nederhof 2001)."""

from dataclasses import replace

from asrkit.language.grammar.rules import Nonterminal, Production, Rules
from asrkit.language.grammar.unfolding import MAX_SYMBOLS, too_large_error


def regular_superset(rules: Rules) -> Rules:
    """Right-recursive rules that forget where a recursive rule was called from.

    Each recursive nonterminal A gains a partner A' for what may follow it, and A -> x B y C z becomes
    A -> x B, B' -> y C, C' -> z A'. A recursive set is copied for each member that is used from outside,
    and ends only after that member. Returning is free, so no sentence costs more than it did.
    """
    component_of = {
        member: index for index, component in enumerate(rules.self_embedding_sets) for member in component
    }
    superset = replace(rules, nonterminals=list(rules.nonterminals))
    superset.productions = [
        production for production in rules.productions if production.head not in component_of
    ]
    entries = {
        symbol
        for head, used in enumerate(rules.uses)
        for symbol in used
        if symbol in component_of and component_of[symbol] != component_of.get(head)
    }
    for entry in sorted(entries):
        component = rules.self_embedding_sets[component_of[entry]]
        begin = {member: superset.add_nonterminal(Nonterminal()) for member in component}
        after = {member: superset.add_nonterminal(Nonterminal()) for member in component}
        superset.productions += [Production(entry, (begin[entry],)), Production(after[entry], ())]
        for member in component:
            for index in rules.choices[member]:
                _, body, cost = rules.productions[index]
                head, start = begin[member], 0
                for position, symbol in enumerate(body):
                    if symbol in begin:
                        superset.productions.append(
                            Production(head, (*body[start:position], begin[symbol]), cost)
                        )
                        head, start, cost = after[symbol], position + 1, 0.0
                superset.productions.append(Production(head, (*body[start:], after[member]), cost))
        if 3 * len(superset.productions) > MAX_SYMBOLS:
            raise too_large_error(rules)
    return superset
