import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from random_lattices import (
    all_paths,
    assert_well_formed,
    listing,
    make_lattice,
    path_score,
    random_lattice,
    sentence,
    timed,
)

from asrkit.errors import AsrkitError
from asrkit.language.ngram.arpa import read_arpa
from asrkit.language.ngram.automaton import BackoffAutomaton
from asrkit.language.ngram.kneser_ney import train_ngram
from asrkit.language.ngram.model import Ngram
from asrkit.language.word_graph import WordGraph
from asrkit.lattice import rescore as lattice_rescore
from asrkit.lattice.nbest import n_best
from asrkit.lattice.operations import prune
from asrkit.lattice.oracle import oracle_words
from asrkit.lattice.rescore import rescore, rescore_pruned, unknown_words
from asrkit.lattice.word_lattice import NO_WORD, Weights, best_path, best_result, best_words
from asrkit.scoring.edit_distance import count_errors

WEIGHTS = Weights(3.0, -4.0)
LATTICES = [random_lattice(seed) for seed in range(80)]


def scored_paths(lattice):
    return {path: path_score(lattice, path, WEIGHTS) for path in all_paths(lattice)}


def sausage(length, words):
    links = [(n, n + 1, word, -0.1, -0.3) for n in range(length) for word in range(len(words))]
    return make_lattice(words, range(length + 1), links)


def test_best_path_is_the_best_of_all():
    for lattice in LATTICES:
        scores = scored_paths(lattice)
        assert tuple(best_path(lattice, WEIGHTS)) == max(scores, key=scores.get)


@pytest.mark.parametrize("scale", [1.0, 0.3])
def test_confidences_are_posteriors_summed_frame_by_frame(scale):
    for lattice in LATTICES:
        scores = scored_paths(lattice)
        mass = {path: math.exp(score * scale / WEIGHTS.language) for path, score in scores.items()}
        total, best = sum(mass.values()), max(scores, key=scores.get)
        by_frame = {word: np.zeros(30) for word in lattice.words}
        for path in scores:
            for word, (start, end) in timed(lattice, path):
                by_frame[word][round(100 * start) : round(100 * end)] += mass[path] / total
        result = best_result(lattice, WEIGHTS, scale)
        assert tuple((w.word, (w.start, w.end)) for w in result.words) == timed(lattice, best)
        for word in result.words:
            frames = by_frame[word.word][round(100 * word.start) : round(100 * word.end)]
            assert word.confidence == pytest.approx(frames.max())
        same = sum(mass[path] for path in scores if sentence(lattice, path) == sentence(lattice, best))
        assert result.confidence == pytest.approx(same / total)


def test_confidence_without_times_or_language_weight_and_with_huge_scores():
    lattice = make_lattice("ab", [0, 0], [(0, 1, 0, -1e6, 0), (0, 1, 1, -1e6 - math.log(3), 0)])
    assert best_words(lattice, Weights(0.0))[0].confidence == pytest.approx(0.75)


@pytest.mark.parametrize("n", [1, 4, 1000])
def test_n_best_lists_the_best_distinct_sentences(n):
    for lattice in LATTICES:
        best = {}
        for path, score in sorted(scored_paths(lattice).items(), key=lambda item: -item[1]):
            best.setdefault(sentence(lattice, path), score)
        found = n_best(lattice, WEIGHTS, n)
        assert [entry.words for entry in found] == list(best)[:n]
        assert [entry.score for entry in found] == pytest.approx(list(best.values())[:n])


def test_n_best_ends_where_countless_sentences_tie():
    lattice = sausage(60, "abc")
    found = n_best(lattice, WEIGHTS, 20)
    assert len({entry.words for entry in found}) == 20
    assert found[0].words == lattice.words_on(best_path(lattice, WEIGHTS))


@pytest.mark.parametrize("beam", [0.0, 6.0, math.inf])
def test_prune_keeps_just_the_links_of_paths_within_the_beam(beam):
    for lattice in LATTICES:
        scores = scored_paths(lattice)
        kept = {link for path in scores if scores[path] >= max(scores.values()) - beam for link in path}
        pruned = prune(lattice, WEIGHTS, beam)
        assert_well_formed(pruned)
        assert pruned.acoustic.tolist() == lattice.acoustic[sorted(kept)].tolist()
        assert listing(pruned)[0] == sorted(timed(lattice, path) for path in scores if kept >= set(path))


def test_oracle_has_the_fewest_errors_of_any_path():
    random = np.random.default_rng(0)
    for lattice in LATTICES * 3:
        reference = random.choice(list("abcd"), random.integers(7)).tolist()
        sentences = {sentence(lattice, path) for path in all_paths(lattice)}
        found = oracle_words(lattice, [word.upper() for word in reference])
        assert found in sentences
        assert count_errors(reference, found) == min(count_errors(reference, entry) for entry in sentences)


def random_trigram(seed, path):
    """Write an ARPA file in capitals, and return ln p(sentence) by the definition of backing off."""
    random = np.random.default_rng(seed)
    grams = [(word,) for word in ("<s>", "</s>", "A", "B", "C")]
    for order in 2, 3:
        longer = itertools.product([g for g in grams if len(g) == order - 1], ("A", "B", "C", "</s>"))
        grams += [(*g, word) for g, word in longer if g[-1] != "</s>" and random.random() < 0.5]
    table = {gram: (-3 * random.random(), -random.random() * (len(gram) < 3)) for gram in grams}
    text = "\\data\\\n" + "".join(f"ngram {n}={sum(len(g) == n for g in grams)}\n" for n in (1, 2, 3))
    for n in 1, 2, 3:
        text += f"\n\\{n}-grams:\n"
        for gram in (gram for gram in grams if len(gram) == n):
            text += f"{table[gram][0]} {' '.join(gram)} {table[gram][1] if n < 3 else ''}\n"
    path.write_text(text + "\n\\end\\\n")

    def log10(gram):
        return table[gram][0] if gram in table else table.get(gram[:-1], (0, 0))[1] + log10(gram[1:])

    def log_prob(words):
        padded = ("<s>", *(word.upper() for word in words), "</s>")
        return math.log(10) * sum(log10(padded[max(n - 2, 0) : n + 1]) for n in range(1, len(padded)))

    return log_prob


@pytest.mark.parametrize("form", [Ngram.word_graph, BackoffAutomaton.from_ngram])
@pytest.mark.parametrize("seed", range(4))
def test_rescoring_gives_every_path_its_exact_probability(seed, form, tmp_path):
    log_prob = random_trigram(seed, tmp_path / "lm.arpa")
    graph = form(read_arpa(tmp_path / "lm.arpa"))
    for lattice in LATTICES[seed::4]:
        rescored = rescore(lattice, graph)
        assert_well_formed(rescored)
        (paths, before), (new_paths, after) = listing(lattice), listing(rescored)
        assert new_paths == paths
        assert after[:, 0] == pytest.approx(before[:, 0])
        assert after[:, 1] == pytest.approx([log_prob(word for word, _ in path) for path in paths], abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_pruned_rescoring_keeps_exact_scores_and_more_paths_as_its_beam_widens(seed, tmp_path):
    log_prob = random_trigram(seed, tmp_path / "lm.arpa")
    ngram = BackoffAutomaton.from_ngram(read_arpa(tmp_path / "lm.arpa"))
    counts = np.zeros(3, int)
    for lattice in LATTICES[seed::4]:
        for place, beam in enumerate((0, 3, math.inf)):
            rescored = rescore_pruned(lattice, ngram, Weights(1.0), beam)
            assert_well_formed(rescored)
            paths, scores = listing(rescored)
            assert scores[:, 1] == pytest.approx([log_prob(word for word, _ in p) for p in paths], abs=1e-4)
            counts[place] += len(paths)
        assert paths == listing(lattice)[0]
    assert counts[0] < counts[1] < counts[2]


def test_pruned_rescoring_of_a_dense_lattice_stays_small_and_finds_the_best_sentence():
    words = [str(n) for n in range(60)]
    ngram = BackoffAutomaton.from_ngram(train_ngram([[word, word] for word in words] + [words[:6]] * 9, 2))
    lattice = sausage(6, words)
    lattice = replace(lattice, acoustic=0 * lattice.acoustic, language=0 * lattice.language)
    assert len(rescore(lattice, ngram).source) == 60 + 5 * 3600
    rescored = rescore_pruned(lattice, ngram, Weights(1.0), 1000)
    assert len(rescored.source) <= 4 * 360 + 5000
    assert rescored.words_on(best_path(rescored, Weights(1.0))) == tuple(words[:6])


def test_rescoring_drops_the_paths_of_unknown_words():
    graph = WordGraph.from_arcs([(0, 0, "a", 1.0), (0, 0, "b", 2.0)], {0: 0.5})
    refused = 0
    for lattice in [*LATTICES, make_lattice("abc", [0, 1, 2], [(0, 1, 2, 0, 0), (1, 2, 0, 0, 0)])]:
        allowed = [path for path in listing(lattice)[0] if all(word != "c" for word, _ in path)]
        assert unknown_words(lattice, graph) == ["c"] * (2 in lattice.word)
        if allowed:
            assert_well_formed(rescore(lattice, graph))
            assert listing(rescore(lattice, graph))[0] == allowed
        else:
            refused += 1
            with pytest.raises(AsrkitError, match="none of its paths: it lacks c"):
                rescore(lattice, graph)
    assert refused


def test_rescoring_prefers_the_same_spelling_and_then_the_likeliest():
    graph = WordGraph.from_arcs([(0, 0, "us", 1.0), (0, 0, "US", 5.0)], {0: 0.0})
    lattice = make_lattice(
        ["US", "Us"], [0, 1, 2, 3], [(n, n + 1, w, 0, 0) for n, w in enumerate([0, 1, NO_WORD])]
    )
    assert rescore(lattice, graph).language.tolist() == [-5, -1, 0]


def test_rescoring_makes_room_up_to_a_limit(monkeypatch):
    words = [str(n) for n in range(20)]
    bigram = [(state, n, word, 1.0) for state in range(20) for n, word in enumerate(words)]
    graph = WordGraph.from_arcs(bigram, dict.fromkeys(range(20), 0.0))
    assert len(rescore(sausage(5, words), graph).source) == 20 + 4 * 400
    monkeypatch.setattr(lattice_rescore, "MAX_LINKS", 1000)
    with pytest.raises(AsrkitError, match="prune it first"):
        rescore(sausage(5, words), graph)
