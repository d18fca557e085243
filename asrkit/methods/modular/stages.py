"""Lexical access and parsing, the later stages of the modular recogniser, set up from files (Levinson 2005, 7.2)."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asrkit.errors import AsrkitError, FileError, short_list
from asrkit.execution.workers import Workers
from asrkit.formats.entry import UtteranceResult
from asrkit.language.grammar import Grammar, read_grammar
from asrkit.language.lexicon.files import read_lexicon
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.ngram.files import read_ngram
from asrkit.language.word_graph import WordGraph
from asrkit.lattice.files import LatticeFiles
from asrkit.lattice.parsing import best_sentence
from asrkit.lattice.rescore import rescore, unknown_words
from asrkit.lattice.slf import write_slf
from asrkit.lattice.word_lattice import Lattice, Weights, best_result
from asrkit.methods.modular.broad_classes import clustered_classes, primary_features, read_classes
from asrkit.methods.modular.cohorts import Cohorts
from asrkit.methods.modular.lexical_access import WEIGHTS, GapRule, LexicalAccess, PhoneticVocabulary
from asrkit.methods.modular.phone_distances import read_distances
from asrkit.model import NGRAM_FILE, Model, open_model
from asrkit.recognition.pronunciations import model_pronouncer
from asrkit.recognition.transcriber import LanguageOptions
from asrkit.result import Result, Word

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AccessOptions:
    """`distances` and `classes` are as for `distances_of` and `classes_of`. The rest are those of `LexicalAccess`."""

    distances: Path | None = None
    classes: str | None = None
    cohort_errors: int | None = None  # None tries every word, without cohorts
    gaps: GapRule = LexicalAccess.gaps
    tolerance: float | None = None
    candidates: int = LexicalAccess.candidates
    beam: float | None = None


def lexical_access_of(model: Model, language: LanguageOptions, options: AccessOptions) -> LexicalAccess:
    vocabulary = vocabulary_of(model, language)
    distances = distances_of(options.distances, vocabulary.phones) if options.distances else None
    cohorts = None
    if options.cohort_errors is not None:
        classes = classes_of(options.classes, vocabulary.phones, distances)
        cohorts = Cohorts(vocabulary.pronunciations, classes, options.cohort_errors)
    # A grammar's best sentence may lie any distance behind the best string of its words.
    default_beam = math.inf if language.grammar else LexicalAccess.beam
    beam = default_beam if options.beam is None else options.beam
    return LexicalAccess(
        vocabulary, distances, options.gaps, options.tolerance, options.candidates, beam, cohorts
    )


def write_lattices(
    access: LexicalAccess,
    transcriptions: Mapping[str, Sequence[Word]],
    files: Mapping[str, Path],
    workers: Workers,
    report: Callable[[str], None],
) -> None:
    """Write each utterance's word lattice to its file. `report` gets the id and cause of each that fails."""

    def write(id: str) -> str | None:
        try:
            lattice = access.lattice(transcriptions[id])
        except AsrkitError as error:
            return f"{id}: {error}"
        write_slf(files[id], lattice, WEIGHTS, id)
        return None

    for cause in filter(None, workers.map(write, transcriptions, "matching")):
        report(cause)


def vocabulary_of(model: Model, language: LanguageOptions) -> PhoneticVocabulary:
    """The words of the grammar, else of the n-gram, else of the lexicon, else of the model's n-gram."""
    pronouncer, phones = model_pronouncer(model, language.lexicon), model.acoustic.hmms.phones
    prior = None
    if source := language.grammar:
        lexicon, missing = pronouncer.lexicon_for_graph(read_grammar(source, language.rule).graph, source)
        if missing:
            raise FileError(
                source, f"the model cannot pronounce: {short_list(missing)}; list them in --lexicon"
            )
    elif (source := language.lexicon) and not language.ngram:
        lexicon, _ = pronouncer.lexicon_for(read_lexicon(source), source)
    else:
        ngram = read_ngram(source := language.ngram or model.path / NGRAM_FILE)
        costs = dict(ngram.most_frequent(len(ngram.words)))
        lexicon = Lexicon(
            (word, pronunciation) for word in costs for pronunciation in pronouncer.known_pronunciations(word)
        )
        prior = np.array([-costs[word] for word in lexicon])
        if lexicon and (dropped := [word for word in costs if word not in lexicon]):
            log.warning("%s: these have no pronunciation and are left out: %s", source, short_list(dropped))
    if not lexicon:
        raise FileError(source, "has no word that the model can pronounce")
    return PhoneticVocabulary.of(lexicon, phones, prior)


def distances_of(path: Path, phones: tuple[str, ...]) -> np.ndarray:
    """Read the (phones, phones) distances from a file, which must have exactly these phones."""
    stored = read_distances(path)
    if mismatched := sorted(set(stored.phones) ^ set(phones)):
        raise FileError(
            path, f"was measured with another model: only one of the two has {short_list(mismatched)}"
        )
    order = [stored.phones.index(phone) for phone in phones]
    return stored.table[np.ix_(order, order)]


def classes_of(choice: str | None, phones: tuple[str, ...], distances: np.ndarray | None) -> np.ndarray:
    """The (phones,) broad classes. `choice` is None for the built-in ones, a number to cluster, or a file."""
    if choice is None:
        return primary_features(phones)
    if not choice.isdecimal():
        return read_classes(Path(choice), phones)
    if distances is None or int(choice) < 1:
        raise AsrkitError("a number of classes must be 1 or more, and needs --distances to cluster by")
    return clustered_classes(distances, min(int(choice), len(phones)))


def syntax_of(model: Path | None, language: LanguageOptions) -> Grammar | WordGraph:
    """The grammar or the n-gram. The model is opened only if neither is named."""
    if language.grammar:
        return read_grammar(language.grammar, language.rule)
    return read_ngram(language.ngram or open_model(model).path / NGRAM_FILE).word_graph()


def best_sentences(batch: LatticeFiles, syntax: Grammar | WordGraph) -> Iterator[UtteranceResult]:
    """For each lattice, the best path that a grammar or an n-gram allows (7.23); no words if there is none."""
    unknown: set[str] = set()
    for id, lattice, weights in batch:
        if isinstance(syntax, Grammar):
            result = _best_parse(syntax, lattice, weights)
        else:
            unknown.update(unknown_words(lattice, syntax))
            try:
                result = best_result(rescore(lattice, syntax), weights)
            except AsrkitError as error:
                batch.report(FileError(batch.files[id], str(error)))
                continue
        yield UtteranceResult(id, result, id, 0.0, float(lattice.times[-1]))
    if unknown:
        log.warning(
            "the n-gram lacks these words, so their paths were dropped: %s", short_list(sorted(unknown))
        )


def _best_parse(grammar: Grammar, lattice: Lattice, weights: Weights) -> Result:
    path = best_sentence(grammar, lattice, weights)
    if path is None or not (parse := grammar.parse(lattice.words_on(path))):
        return Result()
    result = best_result(lattice, weights, path=path)
    return Result(result.words, result.confidence, parse.rule, parse.slots, parse.tree)
