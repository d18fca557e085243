import itertools
import math
import pickle

import pytest
from random_grammars import all_strings, grammar_of, graph_costs, random_grammars, sentences_of

from asrkit.errors import FileError
from asrkit.language.grammar import optimize, read_grammar, unfolding


def costs_of(sentences):
    return {words: -math.log(probability) for words, (probability, _) in sentences.items()}


def parsed_costs(grammar, max_length):
    return {words: parse.cost for words in all_strings(max_length) if (parse := grammar.parse(words))}


@pytest.mark.parametrize("recursion", [None, "right"])
def test_graph_and_parser_equal_brute_force(tmp_path, recursion):
    for source in random_grammars(30, recursion):
        grammar, expected = read_grammar(source.write(tmp_path)), costs_of(source.sentences(4))
        assert grammar.regular
        assert graph_costs(grammar.graph, 4) == pytest.approx(expected, abs=1e-4)
        assert parsed_costs(grammar, 4) == pytest.approx(expected)


@pytest.mark.parametrize("long_list", [2, 1000])
def test_fallback_graphs_equal_brute_force(tmp_path, monkeypatch, long_list):
    determinized = optimize.determinized
    monkeypatch.setattr(optimize, "_LONG_LIST", long_list)
    monkeypatch.setattr(
        optimize, "determinized", lambda *arguments: determinized(*arguments) if arguments[3:] else None
    )
    for source in random_grammars(25, "right"):
        graph = read_grammar(source.write(tmp_path)).graph
        assert graph_costs(graph, 4) == pytest.approx(costs_of(source.sentences(4)), abs=1e-4)


def test_context_free_parser_equals_brute_force_and_the_graph_is_a_superset(tmp_path):
    context_free = 0
    for source in random_grammars(35, "any"):
        grammar, expected = read_grammar(source.write(tmp_path)), costs_of(source.sentences(4))
        context_free += not grammar.regular
        assert parsed_costs(grammar, 4) == pytest.approx(expected)
        superset_costs = graph_costs(grammar.graph, 4)
        assert all(superset_costs[words] <= cost + 1e-4 for words, cost in expected.items())
    assert context_free > 10


def test_superset_forgets_only_the_nesting(tmp_path):
    grammar = grammar_of(tmp_path, "public <s> = a <s> b | c;")
    assert sentences_of(grammar, 3) == {"c", "a c", "c b", "a a c", "a c b", "c b b"}


def test_a_loop_does_not_leak_into_its_sibling(tmp_path):
    grammar = grammar_of(tmp_path, "public <s> = (a+ | b) c;")
    assert sentences_of(grammar, 3) == {"a c", "a a c", "b c"}


def test_graph_is_minimal_with_probabilities_at_the_first_choice(tmp_path):
    graph = grammar_of(tmp_path, "public <s> = /1/ go left now | /3/ go right now | /4/ stay now;").graph
    arcs = {graph.words[word]: math.exp(-cost) for word, cost in zip(graph.word, graph.cost, strict=True)}
    assert (graph.states, len(graph.word)) == (4, 5)
    assert arcs == pytest.approx({"go": 0.5, "stay": 0.5, "left": 0.25, "right": 0.75, "now": 1})


def test_an_exponential_determinisation_is_given_up(tmp_path):
    grammar = grammar_of(tmp_path, "public <s> = (a | b)* a" + " (a | b)" * 40 + ";")
    assert grammar.graph.states < 60
    assert grammar.parse(["a"] + ["b"] * 40) and not grammar.parse(["b"] * 41)


@pytest.mark.parametrize("sentence", ["call <name>+", "call <name> [and] <name>"])
def test_a_long_list_is_not_copied_for_each_name_that_begins_another(tmp_path, sentence):
    names = [f"first{i}" for i in range(300)] + [f"first{i % 300} last{i}" for i in range(1700)]
    grammar = grammar_of(tmp_path, f"public <s> = {sentence}; <name> = {' | '.join(names)};")
    assert len(grammar.graph.word) < 3 * len(names)
    assert grammar.parse(["call", "first7", "first8", "last308"])
    assert not grammar.parse(["call", "first7", "first8", "last309"])


def test_long_chains_and_long_sentences_need_no_recursion(tmp_path):
    rules = "".join(f"public <r{i}> = w <r{i + 1}>;" for i in range(1500)) + "<r1500> = end;"
    grammar = grammar_of(tmp_path, rules, rule="r0")
    assert grammar.graph.states == 1502
    parse = pickle.loads(pickle.dumps(grammar.parse(["w"] * 1500 + ["end"])))
    tree, words = parse.tree, []
    while isinstance(tree, dict):
        words += tree["children"][:-1]
        tree = tree["children"][-1]
    assert [*words, tree] == ["w"] * 1500 + ["end"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("public <s> = " + "(" * 5000 + "a" + ")" * 5000 + ";", "nested over 100 deep"),
        ("public <s> = a" + "*" * 5000 + ";", "nested over 100 deep"),
        ("".join(f"public <r{i}> = <r{i + 1}> <r{i + 1}>;" for i in range(60)) + "<r60> = a;", "written out"),
        ("a " * 4_000_001, "at most 8 MB"),
    ],
    ids=["brackets", "repeats", "doubling", "bytes"],
)
def test_limits(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(unfolding, "MAX_SYMBOLS", 10_000)
    with pytest.raises(FileError, match=cause):
        grammar_of(tmp_path, text)


@pytest.mark.parametrize(
    ("body", "words", "slots"),
    [
        ("a b {x} c", "a b c", {"x": "b"}),
        ("(a B) { x } {y = 1}", "A b", {"x": "a B", "y": "1"}),
        ('"new  york" {city}', "new york", {"city": "new york"}),
        ("a [b] {x}", "a", {}),
        ("(a | b)+ {x}", "a b a", {"x": "a b a"}),
        ("(a {x=1} | b {x=2})+", "a b a", {"x": "1 2 1"}),
        ("(a {x=1} b) {x}", "a b", {"x": "a b"}),
        ("<NULL> {x=0} a [b {x=1}]", "a", {"x": "0"}),
        ("<NULL> {x=0} a [b {x=1}]", "a b", {"x": "1"}),
        ("[a] {x} [a] {y}", "a", {"x": "a"}),
        ("/1/ a {x} | /2/ a {y}", "a", {"y": "a"}),
        ("a {x} | a {y}", "a", {"x": "a"}),
        (r'a {x=\}\\} {y="b c"} {}', "a", {"x": "}\\", "y": "b c"}),
        ("a [<s> {rest}]", "a a a", {"rest": "a a"}),
        ("a <s> {inside} b | c", "a a c b b", {"inside": "a c b"}),
    ],
)
def test_slots(tmp_path, body, words, slots):
    assert grammar_of(tmp_path, f"public <s> = {body};").parse(words.split()).slots == slots


def test_tree_of_a_left_recursive_grammar(tmp_path):
    grammar = grammar_of(tmp_path, "public <sum> = <sum> plus <n> | <n>; <n> = [minus] (one | two);")
    one, two = ({"rule": "n", "children": words} for words in (["one"], ["minus", "two"]))
    assert not grammar.regular
    assert grammar.parse(["one", "plus", "minus", "two"]).tree == {
        "rule": "sum",
        "children": [{"rule": "sum", "children": [one]}, "plus", two],
    }


def test_public_rules_are_a_union_unless_one_is_named(tmp_path):
    text = "public <yes> = yes | ok; public <no> = no | ok; <hidden> = maybe;"
    grammar = grammar_of(tmp_path, text)
    assert [grammar.parse([word]).rule for word in ("yes", "no", "ok")] == ["yes", "no", "yes"]
    assert set(grammar.graph.words) == {"yes", "no", "ok"}
    assert sentences_of(grammar_of(tmp_path, text, rule="<no>")) == {"no", "ok"}


def test_spellings_of_one_word_are_one_word(tmp_path):
    grammar = grammar_of(tmp_path, "public <s> = Café | café l’eau;")
    assert sentences_of(grammar) == {"Café", "Café l’eau"}
    assert all(map(grammar.parse, itertools.product(["CAFE\u0301", "café"], ["l'eau"])))
