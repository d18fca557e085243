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
    group_of = {member: index for index, group in enumerate(rules.self_embedding_sets) for member in group}
    wider = replace(rules, nonterminals=list(rules.nonterminals))
    wider.productions = [production for production in rules.productions if production.head not in group_of]
    entries = {
        symbol
        for head, used in enumerate(rules.uses)
        for symbol in used
        if symbol in group_of and group_of[symbol] != group_of.get(head)
    }
    for entry in sorted(entries):
        group = rules.self_embedding_sets[group_of[entry]]
        begin = {member: wider.add_nonterminal(Nonterminal()) for member in group}
        after = {member: wider.add_nonterminal(Nonterminal()) for member in group}
        wider.productions += [Production(entry, (begin[entry],)), Production(after[entry], ())]
        for member in group:
            for index in rules.choices[member]:
                _, body, cost = rules.productions[index]
                head, said = begin[member], 0
                for position, symbol in enumerate(body):
                    if symbol in begin:
                        wider.productions.append(
                            Production(head, (*body[said:position], begin[symbol]), cost)
                        )
                        head, said, cost = after[symbol], position + 1, 0.0
                wider.productions.append(Production(head, (*body[said:], after[member]), cost))
        if 3 * len(wider.productions) > MAX_SYMBOLS:
            raise too_large_error(rules)
    return wider
