import numpy as np
import pytest
from small_models import CONTEXTS, random_hmms, random_language, sentence_scores

from asrkit.graph.unit_graph import UnitGraph, compile_decoding_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import WordGraph
from asrkit.lattice.word_lattice import Weights, best_path, best_result, forward
from asrkit.methods.best_first import search as best_first
from asrkit.methods.best_first.heuristic import Heuristic
from asrkit.methods.best_first.search import BestFirstSearch
from asrkit.search.beam import BeamSearch, Pruning
from asrkit.search.state_graph import expand_to_states
from asrkit.search.trellis import viterbi

NO_LIMIT = 10**6


class Case:
    def __init__(self, seed, context, frames):
        rng = np.random.default_rng(seed)
        self.hmms = random_hmms(rng, context)
        self.lexicon, self.words = random_language(rng)
        self.scores = rng.normal(0, 2, (frames, self.hmms.states)).astype(np.float32)
        self.weights = Weights(rng.uniform(0.5, 2), rng.uniform(-1, 1))
        self.graph = compile_decoding_graph(self.words, self.lexicon, self.hmms)

    def best_first(self, lattice_beam=3.0, limit=NO_LIMIT):
        search = BestFirstSearch(self.graph, self.hmms, self.weights)
        return search.lattice(np.array_split(self.scores, 3), Pruning(1.0, lattice_beam, limit), 0.01)

    def beam(self, lattice_beam=3.0):
        search = BeamSearch(self.graph, self.hmms, self.weights, Pruning(np.inf, lattice_beam))
        search.advance(self.scores)
        return search.lattice(0.01)

    def total(self, lattice, summing=False):
        return forward(lattice, lattice.scores(self.weights), summing)[-1] if lattice else -np.inf


@pytest.mark.parametrize("context", CONTEXTS)
def test_the_first_sentence_is_the_best_by_brute_force(context):
    with_words = 0
    for seed in range(25):
        case = Case(seed, context, frames=3)
        expected = sentence_scores(case.words, case.lexicon, case.hmms, case.scores, case.weights)
        lattice = case.best_first(lattice_beam=0.0)
        assert case.total(lattice) == pytest.approx(max(expected.values(), default=-np.inf), abs=1e-4)
        if lattice:
            words = lattice.words_on(best_path(lattice, case.weights))
            assert expected[words] == pytest.approx(max(expected.values()), abs=1e-4)
            with_words += bool(words)
    assert with_words >= 4


@pytest.mark.parametrize("context", CONTEXTS)
def test_it_leaves_the_lattice_of_a_beam_search_that_prunes_nothing(context):
    compared = 0
    for seed in range(25):
        case = Case(seed, context, frames=40)
        best_first_lattice, beam_lattice = case.best_first(), case.beam()
        assert case.total(best_first_lattice) == pytest.approx(case.total(beam_lattice), abs=1e-6)
        if not beam_lattice:
            continue
        assert case.total(best_first_lattice, summing=True) == pytest.approx(
            case.total(beam_lattice, summing=True), abs=1e-6
        )
        one, other = (
            best_result(lattice.word_lattice(case.hmms, case.weights), case.weights)
            for lattice in (best_first_lattice, beam_lattice)
        )
        assert one.confidence == pytest.approx(other.confidence)
        assert [(w.start, w.end) for w in one.words] == [(w.start, w.end) for w in other.words]
        compared += bool(one.words)
    assert compared >= 10


def test_the_heuristic_is_exact_where_no_state_class_comes_twice():
    with_a_path = 0
    for seed in range(10):
        case = Case(seed, "none", frames=20)
        units = case.hmms.units_of(
            np.array(
                [
                    (0, position_dependent, 0)
                    for position_dependent in case.hmms.position_dependent_phones("pqr")
                ]
            )
        )
        graph = UnitGraph.of_sequence(units)
        heuristic, states = Heuristic.of(graph, case.hmms, case.weights), expand_to_states(graph, case.hmms)
        class_scores = case.scores.take(heuristic.tied, 1)
        entry = case.hmms.topologies[1].transitions[-1, :-1]
        first = heuristic.state_class[units[0], np.flatnonzero(entry)]
        bound = (
            np.log(entry[entry > 0])
            + class_scores[0, first]
            + heuristic.future_scores(class_scores)[0, first]
        ).max()
        assert bound == pytest.approx(viterbi(states.trellis, case.scores[:, states.states])[0], abs=1e-3)
        with_a_path += bool(np.isfinite(bound))
    assert with_a_path >= 5


def test_a_short_stack_finds_true_paths_and_loses_some():
    gaps = {3: [], 30: []}
    for seed in range(30):
        case = Case(seed, "both", frames=40)
        if (best := case.total(case.beam())) > -np.inf:
            for limit, limit_gaps in gaps.items():
                limit_gaps.append(best - case.total(case.best_first(limit=limit)))
    assert min(gaps[3] + gaps[30]) > -1e-6
    lost = {limit: np.mean(np.array(limit_gaps) > 1e-6) for limit, limit_gaps in gaps.items()}
    assert lost[30] < 0.2 < lost[3]


def test_a_long_utterance_has_fewer_hypotheses_a_frame(monkeypatch):
    cases = [Case(seed, "both", frames=40) for seed in range(10)]
    free, limited = ([case.total(case.best_first(limit=limit)) for case in cases] for limit in (NO_LIMIT, 3))
    monkeypatch.setattr(best_first, "_MAX_HYPOTHESES", 120)
    monkeypatch.setattr(best_first, "_MIN_A_FRAME", 1)
    assert [case.total(case.best_first()) for case in cases] == limited != free


def test_too_few_frames_give_no_sentence():
    for frames in 0, 1:
        case = Case(0, "none", frames)
        case.graph = compile_decoding_graph(WordGraph.of_sentence(["a"]), Lexicon([("a", "pqr")]), case.hmms)
        assert case.best_first() is None
