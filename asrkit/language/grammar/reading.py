"""Reading a grammar in any of its three forms."""

import re
import unicodedata
from os import PathLike
from pathlib import Path

from asrkit.errors import FileError
from asrkit.io.text import read_bytes
from asrkit.language.grammar import openfst
from asrkit.language.grammar.compiled import Grammar
from asrkit.language.grammar.components import cycles
from asrkit.language.grammar.jsgf import syntax as jsgf
from asrkit.language.grammar.jsgf.imports import SUFFIXES, ImportResolver
from asrkit.language.grammar.jsgf.lowering import lower
from asrkit.language.grammar.phrases import parse_phrases
from asrkit.language.grammar.rules import START, Nonterminal, Production, Rules
from asrkit.language.word_graph import EPSILON, WordGraph

MAX_BYTES = 8_000_000
_OTHER_FORMATS = {
    r"^\\data\\[ \t]*$": "this is an ARPA language model, not a grammar; decode with --lm",
    r"\A\s*(<\?xml|<grammar\s|#ABNF)": "SRGS and other XML grammars are not read; write it as JSGF",
    r"^FSG_BEGIN\b": "Sphinx FSG files are not read; write it as JSGF or as an OpenFst acceptor",
    r'\A\s*[\[{]\s*"': "JSON is not read as a grammar; write one phrase a line",
}


def read_grammar(path: str | PathLike[str], rule: str | None = None) -> Grammar:
    """Read JSGF, an OpenFst text acceptor or a list of phrases, told apart by content and suffix.

    A JSGF grammar is the union of its public rules, unless `rule` names the one to use.
    """
    path = Path(path)
    text = _read_text(path)
    suffixes = {suffix.lower() for suffix in path.suffixes[-2:]}
    for pattern, cause in _OTHER_FORMATS.items():
        if re.search(pattern, text, re.MULTILINE):
            raise FileError(path, cause)
    if not suffixes.isdisjoint(SUFFIXES) or jsgf.looks_like_jsgf(text):
        main = jsgf.parse_jsgf(text, path)
        lowered = lower(
            main, ImportResolver(main, lambda other: jsgf.parse_jsgf(_read_text(other), other)), rule
        )
        return Grammar(lowered.trimmed().normalized())
    if rule is not None:
        raise FileError(path, f"only JSGF grammars have named rules, so there is no <{rule}>")
    if suffixes & {".fst", ".fsa", ".att"} or (
        ".phrases" not in suffixes and openfst.looks_like_openfst(text)
    ):
        return Grammar(_acceptor_rules(openfst.parse_openfst(text, path), path).trimmed())
    rules = Rules(path)
    phrases = dict.fromkeys(tuple(map(rules.add_word, words)) for _, words in parse_phrases(text, path))
    rules.productions += [Production(START, phrase) for phrase in phrases]
    return Grammar(rules.normalized())


def _read_text(path: Path) -> str:
    content = read_bytes(path, MAX_BYTES, "a grammar file")
    if content.startswith(openfst.BINARY_MARK):
        raise FileError(path, "this is a binary FST; turn it into text with fstprint")
    return unicodedata.normalize("NFC", jsgf.decode_jsgf(content, path))


def _acceptor_rules(graph: WordGraph, path: Path) -> Rules:
    """A nonterminal for each state, of which the start is the first. Costs stay as they are written."""
    rules = Rules(path, [Nonterminal()] * graph.states)
    symbols = [rules.add_word(word) for word in graph.words]
    epsilon_successors: list[list[int]] = [[] for _ in range(graph.states)]
    negative_arcs = []
    columns = (column.tolist() for column in (graph.source, graph.target, graph.word, graph.cost))
    for source, target, word, cost in zip(*columns, strict=True):
        rules.productions.append(
            Production(source, (target,) if word == EPSILON else (symbols[word], target), cost)
        )
        if word == EPSILON:
            epsilon_successors[source].append(target)
            if cost < 0:
                negative_arcs.append((source, target))
    cycle_of = {
        state: index for index, component in enumerate(cycles(epsilon_successors)) for state in component
    }
    if any(
        source in cycle_of and cycle_of[source] == cycle_of.get(target) for source, target in negative_arcs
    ):
        raise FileError(path, "a cycle of epsilon arcs has an arc with a negative cost")
    rules.productions += [Production(state, (), cost) for state, cost in enumerate(graph.final.tolist())]
    return rules
