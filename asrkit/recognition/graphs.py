"""Grammars and n-grams compiled for a model. N-grams take seconds, so they are cached."""

import logging
from functools import partial
from pathlib import Path

import numpy as np

from asrkit.errors import FileError, short_list
from asrkit.graph.unit_graph import UnitGraph, compile_decoding_graph
from asrkit.io.cache import Arrays, cached, digest
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import WordGraph
from asrkit.model import LEXICON_FILE, NGRAM_FILE, Model
from asrkit.recognition.pronunciations import model_pronouncer
from asrkit.version import __version__

log = logging.getLogger(__name__)

# Raise this when the compiled form changes.
_LAYOUT = 3
_LARGE_BYTES = 1_000_000


def grammar_graph(model: Model, graph: WordGraph, source: Path, extra_lexicon: Path | None) -> UnitGraph:
    """Every word must get a pronunciation, if need be from the G2P."""
    lexicon, missing = model_pronouncer(model, extra_lexicon).lexicon_for_graph(graph, source)
    if missing:
        whole_words = model.settings.spelling.units == "words"
        remedy = "train it on examples of them" if whole_words else "list them with their phones in --lexicon"
        raise FileError(
            source, f"the model cannot pronounce: {', '.join(missing)}; {remedy}, or take them out"
        )
    return compile_decoding_graph(graph, lexicon, model.acoustic.hmms)


def ngram_graph(model: Model, path: Path | None, extra_lexicon: Path | None) -> UnitGraph:
    """The n-gram at `path`, or else the model's own. Words with no pronunciation are dropped with a warning."""
    source = path or model.path / NGRAM_FILE
    compile_arrays = partial(_compile_ngram, model, source, extra_lexicon, isolated=not path)
    files = [source, model.path / LEXICON_FILE, *filter(None, [extra_lexicon])]
    if all(file.is_file() for file in files):
        hmms = model.acoustic.hmms
        description = repr((__version__, _LAYOUT, not path, hmms.phones, model.settings.spelling))
        arrays = cached(digest([description, hmms.unit_in_context.tobytes(), *files]), compile_arrays)
    else:
        arrays = compile_arrays()
    words = tuple(arrays["words"].tobytes().decode().split("\n"))
    if len(dropped := arrays["dropped"]):
        log.warning(
            "%s: %d of its words have no pronunciation and are left out (add them with --lexicon): %s",
            source,
            len(dropped),
            short_list((words[word] for word in dropped), 50),
        )
    return UnitGraph(words, arrays["offsets"], arrays["arcs"], arrays["final"], arrays["epsilon_depth"])


def _compile_ngram(model: Model, source: Path, extra_lexicon: Path | None, isolated: bool) -> Arrays:
    from asrkit.language.ngram.files import read_ngram  # not needed once the graph is cached

    if source.is_file() and source.stat().st_size > _LARGE_BYTES:
        log.info("compiling %s; later runs will find it in the cache", source)
    graph = read_ngram(source).word_graph()
    if isolated and model.settings.spelling.units == "words":
        graph = WordGraph.from_arcs(((0, 1, word, 0.0) for word in graph.words), {1: 0.0})
    pronouncer = model_pronouncer(model, extra_lexicon)
    lexicon = Lexicon(
        (word, phones) for word in graph.words for phones in pronouncer.known_pronunciations(word)
    )
    if not lexicon:
        raise FileError(source, f"none of its words ({short_list(graph.words, 5)}) is in the model's lexicon")
    compiled = compile_decoding_graph(graph, lexicon, model.acoustic.hmms)
    return {
        "words": np.frombuffer("\n".join(graph.words).encode(), np.uint8),
        "dropped": np.flatnonzero([word not in lexicon for word in graph.words]),
        **{name: getattr(compiled, name) for name in ("offsets", "arcs", "final", "epsilon_depth")},
    }
