from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from small_models import (
    CONTEXTS,
    PHONES,
    collect_garbage_often,
    random_hmms,
    random_language,
    sentences,
    unit_sequences,
)

from asrkit.acoustic.durations import Durations, DurationScores, Timing, duration_scores
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.segments import with_oracle_boundaries
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.graph.unit_graph import compile_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import WordGraph
from asrkit.lattice.word_lattice import Weights, best_path
from asrkit.methods.segmental.search import SegmentalSearch
from asrkit.search.beam import BeamSearch, Pruning

NO_PRUNING = Pruning(np.inf, np.inf, 10**6)
WEIGHTS = Weights(1.3, 0.4)
LOOP = WordGraph.from_arcs([(0, 0, phone, 1.0) for phone in PHONES[1:]], {0: 0.0})
EACH_PHONE = Lexicon((phone, [phone]) for phone in PHONES[1:])


def one_state(self_loops=(0.5,) * 4):
    return Hmms.without_context(
        PHONES, Topologies.of([Topology.left_to_right(1, self_loop) for self_loop in self_loops])
    )


def run(search, blocks):
    for block in blocks:
        search.advance(block)
    return search.lattice(1.0)


def best(lattice):
    path = best_path(lattice, WEIGHTS)
    return lattice.words_on(path), lattice.scores(WEIGHTS)[path].sum()


def phone_times(lattice):
    path = best_path(lattice, WEIGHTS)
    return lattice.times[lattice.target[path[lattice.unit[path] >= 0]]].tolist()


def brute_force(graph, lexicon, hmms, scores, table):
    """Each sentence's best score over all its pronunciations, boundaries and state sequences."""
    frames, ages, _ = scores.shape

    @cache
    def segment(unit, start, end):
        phone = hmms.unit_phone[unit]
        allowed = hmms.topologies[phone].transitions > 0
        paths = [(-1, 0.0)]
        for frame in range(start, end):
            row = scores[frame, min(frame - start, ages - 1)]
            paths = [
                (state, score + row[hmms.unit_states[unit, state]])
                for last, score in paths
                for state in np.flatnonzero(allowed[last, :-1])
            ]
        lengths = list(table[phone])
        while len(lengths) < end - start:
            lengths.append(2 * lengths[-1] - lengths[-2])
        acoustic = max((score for state, score in paths if allowed[state, -1]), default=-np.inf)
        return acoustic + lengths[end - start - 1]

    @cache
    def rest(units, start):
        if not units or start == frames:
            return 0.0 if not units and start == frames else -np.inf
        return max(
            segment(units[0], start, end) + rest(units[1:], end) for end in range(start + 1, frames + 1)
        )

    totals = {}
    for words, cost in sentences(graph, frames).items():
        acoustic = max(
            (rest(units, 0) for units in unit_sequences(words, lexicon, hmms, frames)), default=-np.inf
        )
        if acoustic > -np.inf:
            totals[words] = acoustic - WEIGHTS.language * cost - WEIGHTS.word_penalty * len(words)
    return totals


@pytest.mark.parametrize("context", CONTEXTS)
def test_the_search_equals_brute_force(context):
    with_words = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        hmms, (lexicon, graph) = random_hmms(rng, context), random_language(rng)
        scores = rng.normal(0, 2, (4, rng.integers(1, 4), hmms.states)).astype(np.float32)
        table = rng.normal(0, 2, (len(PHONES), rng.integers(3, 5)))
        table[:, 0] = -np.inf if seed % 4 == 0 else table[:, 0]
        expected = brute_force(graph, lexicon, hmms, scores, table)
        units = compile_graph(graph, lexicon, hmms)
        lattice = run(SegmentalSearch(units, hmms, WEIGHTS, NO_PRUNING, DurationScores(table)), [scores])
        if not expected:
            assert lattice is None
            continue
        for words, score in best(lattice), best(lattice.word_lattice(hmms, WEIGHTS)):
            assert score == pytest.approx(max(expected.values()), abs=1e-4)
            assert score == pytest.approx(expected[words], abs=1e-4)
        with_words += bool(words)
    assert with_words >= 4


@pytest.mark.parametrize("seed", range(8))
def test_exponential_durations_give_the_beam_search(seed):
    rng = np.random.default_rng(seed)
    durations = Durations.count(rng.integers(4, size=40), rng.integers(1, 12, size=40), 4)
    hmms = one_state(durations.self_loop_probs())
    graph = compile_graph(LOOP, EACH_PHONE, hmms)
    scores = np.repeat(rng.normal(0, 1, (30, 4)), rng.integers(1, 20, 30), axis=0).astype(np.float32)
    duration_table = duration_scores(Timing("exponential"), durations, 4)
    segmental = run(SegmentalSearch(graph, hmms, WEIGHTS, NO_PRUNING, duration_table), [scores[:, None]])
    beam = run(BeamSearch(graph, hmms, WEIGHTS, NO_PRUNING), [scores])
    assert best(segmental) == (best(beam)[0], pytest.approx(best(beam)[1]))
    assert phone_times(segmental) == phone_times(beam)


@pytest.fixture
def long_case():
    rng = np.random.default_rng(0)
    hmms = one_state()
    durations = Durations.count(rng.integers(4, size=200), rng.integers(3, 9, size=200), 4)
    scores = rng.normal(0, 2, (300, 3, 4)).astype(np.float32)

    def search(blocks, pruning=NO_PRUNING, timing=Timing("gamma", min_frames=4)):  # noqa: B008
        graph, duration_table = compile_graph(LOOP, EACH_PHONE, hmms), duration_scores(timing, durations, 4)
        return run(SegmentalSearch(graph, hmms, WEIGHTS, pruning, duration_table), blocks)

    return scores, search


def test_no_phone_is_shorter_than_the_minimum(long_case):
    scores, search = long_case
    assert np.diff(phone_times(search([scores])), prepend=0).min() == 4
    assert np.diff(phone_times(search([scores], timing=Timing("gamma"))), prepend=0).min() < 4
    assert search([scores[:3]]) is None


def test_blocks_garbage_collection_and_a_wide_beam_change_nothing(long_case, monkeypatch):
    scores, search = long_case
    words, score = best(search([scores]))
    collections = collect_garbage_often(monkeypatch, 20)
    pruned = search(np.array_split(scores, 17), Pruning(15.0, 2.0))
    assert collections
    assert best(pruned) == (words, pytest.approx(score))
    assert best(search([scores], replace(NO_PRUNING, beam=15.0, max_active=8)))[1] < score


@pytest.mark.parametrize("ages", [1, 3])
def test_an_oracle_fixes_the_boundaries(long_case, ages):
    scores, search = long_case
    starts = [1, 7, 8, 100, 150, 299]
    blocks = with_oracle_boundaries(np.array_split(scores[:, :ages], 6), np.array(starts))
    assert phone_times(search(blocks, timing=Timing())) == [*starts, 300]
