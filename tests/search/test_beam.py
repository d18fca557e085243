import numpy as np
import pytest
from small_models import (
    CONTEXTS,
    acoustic_scorer,
    collect_garbage_often,
    random_hmms,
    random_language,
    sentence_scores,
    unit_sequences,
)

from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE
from asrkit.graph.unit_graph import compile_decoding_graph
from asrkit.lattice.nbest import n_best
from asrkit.lattice.word_lattice import NO_WORD, Weights, best_path, forward
from asrkit.search.alignment import align, transcript_graph
from asrkit.search.beam import BeamSearch, Pruning
from asrkit.search.trellis import viterbi

NO_PRUNING = Pruning(np.inf, np.inf)


def case(seed, context, frames):
    rng = np.random.default_rng(seed)
    hmms = random_hmms(rng, context)
    lexicon, graph = random_language(rng)
    scores = rng.normal(0, 2, (frames, hmms.states)).astype(np.float32)
    return hmms, lexicon, graph, scores, Weights(rng.uniform(0.5, 2), rng.uniform(-1, 1))


def search(hmms, lexicon, graph, blocks, weights, pruning=NO_PRUNING):
    beam = BeamSearch(compile_decoding_graph(graph, lexicon, hmms), hmms, weights, pruning)
    for block in blocks:
        beam.advance(block)
    return beam.lattice(0.01)


@pytest.mark.parametrize("context", CONTEXTS)
def test_with_the_beam_off_the_search_equals_brute_force(context):
    with_words = 0
    for seed in range(50):
        hmms, lexicon, graph, scores, weights = case(seed, context, frames=5)
        expected = sentence_scores(graph, lexicon, hmms, scores, weights)
        units = search(hmms, lexicon, graph, [scores], weights)
        if not expected:
            assert units is None
            continue
        for lattice in units, units.word_lattice(hmms, weights):
            path = best_path(lattice, weights)
            assert lattice.scores(weights)[path].sum() == pytest.approx(max(expected.values()), abs=1e-4)
            assert expected[lattice.words_on(path)] == pytest.approx(max(expected.values()), abs=1e-4)
        # Alternatives are true sentences too, and none scores above its true score.
        for words, score in n_best(lattice, weights, 10):
            assert score <= expected[words] + 1e-4
        with_words += bool(lattice.words_on(path))
    assert with_words >= 15


@pytest.mark.parametrize("context", CONTEXTS)
def test_words_span_exactly_their_own_phones(context):
    checked = 0
    for seed in range(30):
        hmms, lexicon, graph, scores, weights = case(seed, context, frames=30)
        if not (units := search(hmms, lexicon, graph, [scores], weights, Pruning(np.inf, 3.0))):
            continue
        links = [link for link in best_path(units, weights) if units.unit[link] >= 0]
        timed = [
            (units.times[units.source[link]], hmms.unit_position_dependent[units.unit[link]])
            for link in links
        ]
        words = units.word_lattice(hmms, weights)
        for link in best_path(words, weights):
            start, end = words.times[words.source[link]], words.times[words.target[link]]
            inside = tuple(position_dependent for time, position_dependent in timed if start <= time < end)
            if words.word[link] == NO_WORD:
                assert inside in ((), (POSITION_DEPENDENT_SILENCE,))
            else:
                assert inside in map(hmms.position_dependent_phones, lexicon[words.words[words.word[link]]])
                checked += 1
    assert checked > 50


def test_blocks_and_garbage_collection_change_nothing(monkeypatch):
    compared = 0
    for seed in range(12):
        hmms, lexicon, graph, scores, weights = case(seed, "both", frames=200)
        pruning = Pruning(30.0, 4.0)
        whole = search(hmms, lexicon, graph, [scores], weights, pruning)
        with monkeypatch.context() as patch:
            collections = collect_garbage_often(patch, 50)
            in_blocks = search(hmms, lexicon, graph, np.array_split(scores, 17), weights, pruning)
        assert (whole is None) == (in_blocks is None)
        if whole:
            for name in "times", "source", "target", "word", "unit", "acoustic":
                np.testing.assert_array_equal(getattr(whole, name), getattr(in_blocks, name))
            compared += bool(collections)
    assert compared >= 6


def test_pruning_finds_no_better_path_and_usually_the_same():
    gaps, links = [], []
    for seed in range(20):
        hmms, lexicon, graph, scores, weights = case(seed, "both", frames=60)
        found = [
            search(hmms, lexicon, graph, [scores], weights, pruning)
            for pruning in (NO_PRUNING, Pruning(20, 1, 40))
        ]
        if all(found):
            exact, pruned = (forward(lattice, lattice.scores(weights))[-1] for lattice in found)
            gaps.append(exact - pruned)
            links.append([len(lattice.source) for lattice in found])
    unpruned_links, pruned_links = np.sum(links, axis=0)
    assert len(gaps) >= 10 and pruned_links < unpruned_links / 2
    assert min(gaps) > -1e-6
    assert np.median(gaps) < 1e-6


@pytest.mark.parametrize("context", CONTEXTS)
def test_forced_alignment_equals_brute_force(context):
    aligned = 0
    for seed in range(15):
        hmms, lexicon, _, scores, _ = case(seed, context, frames=12)
        words = ["a", "b", "a"][: seed % 4]
        sequences = set(unit_sequences(words, lexicon, hmms, len(scores)))
        expected = max(map(acoustic_scorer(hmms, scores), sequences), default=-np.inf)
        graph = transcript_graph(words, lexicon, hmms)
        assert viterbi(graph.trellis, scores[:, graph.states])[0] == pytest.approx(expected, abs=1e-4)
        alignment = align(graph, scores[:, graph.states], hmms)
        assert (alignment is None) == (expected == -np.inf)
        if alignment:
            assert tuple(hmms.units_of(alignment.contexts)) in sequences
            counts = alignment.transition_counts(hmms)
            transition_score = (counts[counts > 0] * np.log(hmms.topologies.transitions[counts > 0])).sum()
            emitted = scores[np.arange(len(scores)), alignment.tied_states(hmms)].sum()
            assert transition_score + emitted == pytest.approx(expected, abs=1e-4)
            aligned += bool(words)
    assert aligned >= 4
