from functools import cache

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.lattice.word_lattice import NO_WORD, best_path
from asrkit.methods.modular.broad_classes import clustered_classes, primary_features
from asrkit.methods.modular.cohort_scoring import describe_cohorts, score_cohorts
from asrkit.methods.modular.cohorts import Cohorts
from asrkit.methods.modular.lexical_access import WEIGHTS, LexicalAccess, PhoneticVocabulary, edit_costs
from asrkit.methods.modular.phone_distances import Divergences
from asrkit.methods.modular.phone_recognizer import phone_bigram
from asrkit.methods.modular.phone_tree import EditCosts, PhoneTree
from asrkit.result import Word

PHONES = ("<sil>", "a", "b", "c", "d")
MERLO = {
    "him": "HH IH M",
    "been": "B IH N",
    "if": "IH F",
    "most": "M OW S T",
    "must": "M AH S T",
    "so": "S OW",
    "what": "W AH T",
}


def random_strings(rng, count):
    return [tuple(rng.integers(1, len(PHONES), rng.integers(1, 5)).tolist()) for _ in range(count)]


def timed(phones, seconds=0.08):
    return [Word(phone, seconds * index, seconds * (index + 1)) for index, phone in enumerate(phones)]


def vocabulary(words, phones=None):
    lexicon = Lexicon((word, phones.split()) for word, phones in words.items())
    return PhoneticVocabulary.of(lexicon, phones or ("<sil>", *lexicon.phones))


def one_state_hmms(phones):
    state = Topology(np.array([[0.5, 0.5], [1.0, 0.0]]), np.arange(1))
    return Hmms.without_context(phones, Topologies.of([state] * len(phones)))


def min_edit_cost(string, costs, start, end, max_cost):
    @cache
    def cost(prefix, position):
        if (prefix, position) == (0, start):
            return 0.0
        phone, candidates = string[prefix - 1] if prefix else 0, [np.inf]
        if position > start:
            candidates.append(cost(prefix, position - 1) + costs.insertion[position - 1, phone])
        if prefix:
            candidates.append(cost(prefix - 1, position) + costs.deletion[position, phone])
        if prefix and position > start:
            candidates.append(cost(prefix - 1, position - 1) + costs.substitution[position - 1, phone])
        return min(candidates) if min(candidates) <= max_cost[prefix] else np.inf

    return cost(len(string), end)


@pytest.mark.parametrize("tolerance", [0.3, 0.6, 99])
@pytest.mark.parametrize("seed", range(4))
def test_the_tree_matches_as_each_string_would_alone(seed, tolerance):
    rng = np.random.default_rng(seed)
    strings, costs = random_strings(rng, 25), EditCosts(*(rng.random((rows, 5)) for rows in (7, 7, 8)))
    tree = PhoneTree.of(strings)
    max_cost = tolerance * (np.arange(tree.height + 1.0) + 1)
    for start, chosen in (0, None), (3, None), (6, None), (1, np.arange(0, 25, 3)):
        expected = {
            (entry, end - start): cost
            for entry in (range(25) if chosen is None else chosen.tolist())
            for end in range(start + 1, 8)
            if (cost := min_edit_cost(strings[entry], costs, start, end, max_cost)) < np.inf
        }
        matches = tree.match(costs, start, max_cost, chosen)
        assert len(matches.entry) == len(expected)
        assert {(e, n): cost for e, n, cost in zip(*matches, strict=True)} == pytest.approx(expected)


@pytest.mark.parametrize("errors", [0, 1, 2])
def test_cohorts_hold_the_words_within_an_edit_distance(errors):
    rng = np.random.default_rng(errors)
    strings, classes, recognized = random_strings(rng, 40), np.array([0, 1, 1, 2, 3]), rng.integers(1, 5, 8)
    cohorts = Cohorts(strings, classes, errors)
    for start, fits in enumerate(cohorts.search(recognized, range(8))):
        for length in range(1, 9 - start):
            span = classes[recognized[start : start + length]].tolist()
            near = [
                Levenshtein.distance(classes[list(phones)].tolist(), span) <= errors for phones in strings
            ]
            assert sorted(cohorts.members(fits[:, [length]])) == np.flatnonzero(near).tolist()


def test_cohorts_of_the_thesis():
    """Figures 5.7 and 5.8, but for OUT, whose glide ARPAbet does not write."""
    words = vocabulary(MERLO)
    classes = primary_features(words.phones)
    names = {
        classes[words.phones.index(p)]: c for p, c in {"S": "NC", "T": "NI", "M": "SON", "OW": "V"}.items()
    }
    spelled = [" ".join(names[classes[phone]] for phone in phones) for phones in words.pronunciations]
    assert spelled == ["NC V SON", "NI V SON", "V NC", "SON V NC NI", "SON V NC NI", "NC V", "SON V NI"]
    report = describe_cohorts(Cohorts(words.pronunciations, classes, 0), words)
    assert report == {"lexicon": 7, "cohorts": 6, "largest": 2, "own_cohort": pytest.approx(100 * 9 / 49)}


def test_shares_kept_and_lost():
    words = vocabulary(MERLO)
    recognized = timed(["N", "IH", "<sil>", "F", "T", "S", "OW", "M", "<sil>"])
    reference = [
        Word("MUST", 0, 0.4),
        Word("so", 0.4, 0.64),
        Word("if", 0.64, 0.7),
        Word("absent", 0.7, 0.72),
    ]
    cohorts = Cohorts(words.pronunciations, primary_features(words.phones), 0)
    # MUST keeps most and must. SO, whose span is too long, keeps him and tries so as well. IF was not recognised.
    expected = {"words": 3, "unknown": 1, "kept": 100 * 3 / 21, "tried": 100 * 4 / 21, "lost": 100 * 2 / 3}
    assert score_cohorts(cohorts, words, {"u": recognized}, {"u": reference}) == pytest.approx(expected)


def test_clustering_finds_groups_that_lie_apart():
    positions = np.array([50, 0, 10, 1, 20, 11, 21.0])
    assert clustered_classes((positions[:, None] - positions) ** 2, 3).tolist() == [0, 1, 2, 1, 3, 2, 3]


def test_divergences_of_gaussians_equal_the_closed_form():
    """Equation 7.17. The last phone is never observed."""
    rng = np.random.default_rng(0)
    mean, variance = rng.normal(size=(5, 3)) * 2, rng.uniform(0.5, 2, (5, 3))
    total = Divergences.none(5)
    for recognized in rng.integers(4, size=(2, 30_000)):
        frames = rng.normal(mean[recognized], np.sqrt(variance[recognized]))[:, None]
        scores = -0.5 * ((frames - mean) ** 2 / variance + np.log(variance)).sum(axis=2)
        total += Divergences.count(scores, recognized, one_state_hmms(PHONES))
    ratio = variance[:, None] / variance
    exact = 0.5 * (ratio - np.log(ratio) - 1 + (mean[:, None] - mean) ** 2 / variance).sum(axis=2)
    exact[4] = exact[:, 4]
    assert total.distances(PHONES, 0.01).table == pytest.approx(100 * exact, rel=0.05)


def test_the_phone_bigram_joins_word_ends_to_word_beginnings():
    lexicon = Lexicon((f"w{number}", "ab" if number % 4 else "cb") for number in range(2000))
    bigram = phone_bigram(lexicon, one_state_hmms(PHONES))[:, 1:]
    assert bigram.sum(axis=1) == pytest.approx(1)
    assert bigram[:3] == pytest.approx(
        np.array([[0.75, 0, 0.25, 0], [0, 1, 0, 0], [0.75, 0, 0.25, 0]]), abs=0.01
    )


def test_the_two_rules_for_gaps():
    distances = np.array([[0, 30, 40], [10, 0, 1], [20, 3, 0.0]])
    recognized, seconds = np.array([1, 2]), np.array([0.08, 0.16])
    silence, neighbour = (
        edit_costs(recognized, seconds, distances, rule) for rule in ("silence", "neighbour")
    )
    # The mean distance is 2, and that costs 8 nats in 0.08 s; a gap costs 2, and a missing phone lasts 0.03 s.
    assert silence.substitution == pytest.approx(np.array([[40, 0, 4], [160, 24, 0]]))
    assert silence.insertion[:, 1:] == pytest.approx(np.array([[42, 42], [162, 162]]))
    assert silence.deletion[:, 1:] == pytest.approx(np.array([[47, 62]] * 3))
    assert neighbour.insertion[:, 1:] == pytest.approx(np.array([[2, 6], [26, 2]]))
    assert neighbour.deletion[:, 1:] == pytest.approx(np.array([[2, 3.5], [2, 2], [6.5, 2]]))


@pytest.mark.parametrize(("near", "expected"), [("b", "bab"), ("c", "cab")])
def test_distances_decide_between_words_with_one_error(near, expected):
    distances = 1 - np.eye(5)
    distances[PHONES.index("d"), PHONES.index(near)] = 0.1
    access = LexicalAccess(vocabulary({"bab": "b a b", "cab": "c a b"}, PHONES), distances)
    lattice = access.lattice(timed(["<sil>", "d", "a", "b", "<sil>", "c", "a", "b"]))
    path = best_path(lattice, WEIGHTS)
    assert lattice.words_on(path) == (expected, "cab")
    assert lattice.times[lattice.target[path]] == pytest.approx([0.08, 0.32, 0.4, 0.64])


def test_candidates_and_cohorts_cut_the_lattice_down():
    words = vocabulary({"ab": "a b", "ac": "a c", "ad": "a d"}, PHONES)
    distances = np.abs(np.arange(5.0)[:, None] - np.arange(5))

    def spanning(**settings):
        lattice = LexicalAccess(words, distances, tolerance=2, beam=np.inf, **settings).lattice(timed("ab"))
        whole = (lattice.source == 0) & (lattice.target == 2) & (lattice.word != NO_WORD)
        return sorted(lattice.words_on(np.flatnonzero(whole)))

    assert spanning() == ["ab", "ac", "ad"]
    assert spanning(candidates=2) == ["ab", "ac"]
    assert spanning(cohorts=Cohorts(words.pronunciations, np.array([0, 1, 2, 3, 2]), 0)) == ["ab", "ad"]
