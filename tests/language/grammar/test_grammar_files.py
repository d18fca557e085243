import math
import random
import shutil
import subprocess

import pytest
from random_grammars import all_strings, grammar_of, graph_costs, random_grammars, sentences_of

from asrkit.errors import AsrkitError, FileError
from asrkit.language.grammar import read_grammar
from asrkit.language.grammar.jsgf.writing import as_jsgf
from asrkit.language.grammar.openfst import format_openfst, format_symbols


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("a b | c", {"a b", "c"}),
        ("a b*", {"a", "a b", "a b b"}),
        ("/2/ a+ | /1/ b", {"a", "a a", "a a a", "b"}),
        ("/0/ a | /1/ b", {"b"}),
        ("a <NULL> | b <VOID> | c [<VOID>]", {"a", "c"}),
        (r'"a b" | "\"\\" | "x|y;" | "" c', {"a b", '"\\', "x|y;", "c"}),
        ("a /* b ; \n */ c // d ;\n | /** e */ f", {"a c", "f"}),
        ("public grammar import", {"public grammar import"}),
        ("AC/DC | a.m. | o'clock | 3", {"AC/DC", "a.m.", "o'clock", "3"}),
        ("<1+2=3>; <1+2=3> = a", {"a"}),
        ("a <t>; <t> = b [<s>]", {"a b"}),
        ("<test.t> <test.t>; <t> = b", {"b b"}),
    ],
)
def test_jsgf_syntax(tmp_path, body, expected):
    assert (
        sentences_of(grammar_of(tmp_path, f"#JSGF V1.0;\ngrammar test;\npublic <s> = {body};"), 3) == expected
    )


def test_weights_in_every_spelling(tmp_path):
    grammar = grammar_of(tmp_path, "public <s> = /3.14e3/ a | /8f/ b | / 1.5 / c | /.5/ d;")
    probabilities = [math.exp(-grammar.parse([word]).cost) for word in "abcd"]
    assert probabilities == pytest.approx([weight / 3150 for weight in (3140, 8, 1.5, 0.5)])


@pytest.mark.parametrize(
    ("declared", "encoding", "word"),
    [
        ("ISO8859-5 ru", "iso8859-5", "привет"),
        ("JIS ja", "iso2022_jp", "はい"),
        ("SJIS ja", "shift_jis", "はい"),
        ("ISO8859_1", "utf-8", "café"),
        ("UTF-8", "cp1252", "café"),
        ("UTF-8 fr", "utf-8-sig", "café"),
        ("", "utf-16", "café"),
    ],
)
def test_encodings(tmp_path, declared, encoding, word):
    content = f"#JSGF V1.0 {declared};\r\ngrammar g;\r\npublic <s> = {word};".encode(encoding)
    assert grammar_of(tmp_path, content, "g.txt").graph.words == (word,)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("public <s> = a |\n| b;", 2, "alternative is empty"),
        ("public <s> = a ();", 1, "alternative is empty"),
        ("public <s> = (a\n b;", 1, r"`\(` is not closed"),
        ("public <s> = a\n<t> = b;", 2, "`;` is missing"),
        ("\npublic <s> = a", 2, "does not end with `;`"),
        ("public <s> a;", 1, "expected `=`"),
        ("public <s> = /1/ a | b;", 1, "all of the alternatives"),
        ("public <s> = /-1/ a | /2/ b;", 1, "not a weight"),
        ("public <s> = /1e999/ a | /2/ b;", 1, "not a weight"),
        ("public <s> = a /1/ b;", 1, "start of an alternative"),
        ('public <s> = "a;\n', 1, "quotation is not closed"),
        ("public <s> = a {x;", 1, "tag is not closed"),
        ("public <s> = a;\n/* b", 2, "comment"),
        ("public <s> =\n<Digit>;\n<digit> = a;", 2, "<Digit> is not defined; did you mean <digit>"),
        ("public <s> = a;\n<unused> = <gone>;", 2, "<gone> is not defined"),
        ("public <s> = a;\n<s> = b;", 2, "already defined on line 1"),
        ("public <NULL> = a;", 1, "cannot be called"),
        ("#JSGF V2.0;\npublic <s> = a;", 1, "version `V2.0`"),
        ("\nimport <gone.*>;\npublic <s> = a;", 2, "gone is not found"),
        ("import <../up.*>;\npublic <s> = a;", 1, "not the name of a grammar"),
        ("<s> = a;", None, "no rule is public"),
        ("public <s> = a <s>;", None, "no sentence"),
    ],
)
def test_jsgf_errors_give_file_line_and_cause(tmp_path, text, line, cause):
    with pytest.raises(FileError, match=cause) as caught:
        grammar_of(tmp_path, text)
    assert (caught.value.path, caught.value.line) == (tmp_path / "test.jsgf", line)


@pytest.fixture
def library(tmp_path):
    folder = tmp_path / "org" / "shop"
    folder.mkdir(parents=True)
    (folder / "shirts.gram").write_text("grammar org.shop.shirts; public <colour> = <x>; <x> = red;")
    (folder / "hats.jsgf").write_text("grammar org.shop.hats; public <colour> = blue; public <size> = big;")
    (folder / "more.jsgf").write_text("grammar org.shop.more; import <main.s>; public <more> = and <s>;")
    return lambda text: grammar_of(tmp_path, f"grammar org.shop.main; {text}", "org/shop/main.jsgf")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("import <org.shop.shirts.colour>; public <s> = <colour> <x>; <x> = tie;", {"red tie"}),
        ("import <org.shop.hats.*>; public <s> = <size> <colour>; <colour> = green;", {"big green"}),
        (
            "import <hats.*>; import <org.shop.shirts.*>; public <s> = <hats.colour> <shirts.colour>;",
            {"blue red"},
        ),
        ("public <s> = <org.shop.hats.size>;", {"big"}),
        ("import <org.shop.more.*>; public <s> = a [<more>];", {"a", "a and a"}),
    ],
)
def test_imports(library, text, expected):
    assert sentences_of(library(text), 3) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("import <hats.*>; import <shirts.*>; public <s> = <colour>;", "ambiguous"),
        ("import <shirts.x>; public <s> = a;", "not public"),
        ("import <shirts.*>; public <s> = <x>;", "not public"),
        ("import <hats.colour>; public <s> = <size>;", "not imported"),
        ("import <hats.brim>; public <s> = a;", "not defined in .*hats.jsgf"),
    ],
)
def test_import_errors(library, text, cause):
    with pytest.raises(FileError, match=cause):
        library(text)


def test_written_jsgf_reads_back_the_same(tmp_path):
    for source in random_grammars(25, "any"):
        again = grammar_of(tmp_path, as_jsgf(read_grammar(source.write(tmp_path)).rules))
        costs = {words: parse.cost for words in all_strings(2) if (parse := again.parse(words))}
        expected = {words: -math.log(probability) for words, (probability, _) in source.sentences(2).items()}
        assert costs == pytest.approx(expected, abs=1e-4)


def test_written_jsgf_keeps_odd_words_and_tags(tmp_path):
    grammar = grammar_of(tmp_path, r'public <s> = ("a|b" "\"") {x} <NULL> {y=\}};')
    assert grammar_of(tmp_path, as_jsgf(grammar.rules)).parse(["a|b", '"']).slots == {"x": 'a|b "', "y": "}"}


def test_phrases(tmp_path):
    grammar = grammar_of(tmp_path, "# player\nPlay it, Sam!\n\n  stop.\nSTOP\nat 9 a.m.\n", "list.txt")
    expected = [("Play", "it", "Sam"), ("stop",), ("at", "9", "a.m.")]
    assert graph_costs(grammar.graph, 3) == pytest.approx(dict.fromkeys(expected, math.log(3)))
    assert grammar.parse(["stop"]).rule is None


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("7 0 a 1.5\n0 3 b\n0 2\n3\n", {("a",): 3.5, ("a", "b"): 1.5}),
        ("0 1 a a\n0 1 b b 2\n1 2 #0 <eps> -1\n2\n", {("a",): -1, ("b",): 1}),
        ("0 1 a 1\n0 1 b 2\n1\n", {("a",): 1, ("b",): 2}),
        ("0 1 <eps>\n1 0 <eps> 1\n1 1 a\n1 2 b Infinity\n1\n2\n", {(): 0, ("a",): 0, ("a", "a"): 0}),
        ("0 1 1 1\n1 2 0 0\n2 3 2 2\n3\n", {("yes", "no"): 0}),
    ],
)
def test_openfst_text(tmp_path, text, expected):
    (tmp_path / "words.txt").write_text("<eps> 0\nyes 1\nno 2\n")
    grammar = grammar_of(tmp_path, text, "G.txt")
    assert graph_costs(grammar.graph, 2) == pytest.approx(expected, abs=1e-6)
    assert {words: grammar.parse(words).cost for words in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0 1 a\n1 2 b c\n2\n", ":2: `c` is not a cost"),
        ("0 1 a x\n1\n", ":1: input and output differ"),
        ("0 1 a\n", "no state is final"),
        ("0 1 5\n1\n", "symbol table"),
        ("0 1 <eps> -1\n1 0 <eps>\n1\n", "negative cost"),
        (b"\xd6\xfd\xb2\x7e\x06\x00", "fstprint"),
        ("\\data\\\nngram 1=2\n", "--lm"),
        ('<?xml version="1.0"?>', "SRGS"),
        ("\n# nothing\n", "no phrases"),
    ],
)
def test_other_errors(tmp_path, content, cause):
    with pytest.raises(FileError, match=cause):
        grammar_of(tmp_path, content, "G.txt")


def test_exported_acceptor_reads_back_the_same(tmp_path):
    for source in random_grammars(8, None):
        graph = read_grammar(source.write(tmp_path)).graph
        again = grammar_of(tmp_path, format_openfst(graph), "G.fst").graph
        assert graph_costs(again, 3) == pytest.approx(graph_costs(graph, 3), abs=1e-4)


@pytest.mark.skipif(not shutil.which("fstcompile"), reason="needs libfst-tools")
def test_openfst_finds_the_export_equivalent_and_no_smaller_graph(tmp_path):
    graph = grammar_of(tmp_path, "public <s> = /1/ go (left | right)+ | /3/ go home | /4/ stop;").graph
    (tmp_path / "ours").write_text(format_openfst(graph))
    (tmp_path / "symbols").write_text(format_symbols(graph))
    arcs = [("0 1 go", 1 / 8), ("1 2 left", 0.5), ("1 2 right", 0.5), ("2 1 <eps>", 0.5), ("2", 0.5)]
    arcs += [("0 3 go", 3 / 8), ("3 4 home", 1), ("0 4 stop", 0.5), ("4", 1)]
    (tmp_path / "theirs").write_text("".join(f"{arc} {-math.log(p)}\n" for arc, p in arcs))
    script = """set -e
    fstcompile --acceptor --isymbols=symbols ours ours.fst
    fstcompile --acceptor --isymbols=symbols theirs | fstrmepsilon | fstdeterminize | fstminimize >theirs.fst
    fstequivalent --delta=0.01 ours.fst theirs.fst
    fstinfo theirs.fst | grep -E '# of (states|arcs)'"""
    lines = subprocess.run(["sh", "-c", script], cwd=tmp_path, check=True, capture_output=True).stdout
    assert [int(line.split()[-1]) for line in lines.splitlines()] == [graph.states, len(graph.word)]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "g.jsgf",
            b'#JSGF V1.0 UTF-8;\ngrammar g;\npublic <s> = /2/ a+ {x} | /1/ [<g.t>] "b c";\n<t> = (d) <s>;',
        ),
        ("g.fst", b"0 1 a 0.5\n1 0 <eps> 2\n1 2 b\n2 1e-1\n"),
        ("g.txt", b"# list\nturn on\nstop, now.\n"),
    ],
    ids=["jsgf", "openfst", "phrases"],
)
def test_mutated_bytes_give_a_grammar_or_a_clear_error(tmp_path, name, content):
    rng = random.Random(0)
    outcomes = set()
    for _ in range(200):
        mutated = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            position = rng.randrange(len(mutated))
            new = rng.choices(content + b"\0\xff-9)]}", k=rng.randrange(3))
            mutated[position : position + rng.randrange(3)] = new
        try:
            outcomes.add(grammar_of(tmp_path, bytes(mutated), name).graph.states > 0)
        except AsrkitError as error:
            assert name in str(error)
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
