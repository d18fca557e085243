from dataclasses import replace

import numpy as np
import pytest

from asrkit.acoustic.durations import Durations, Timing, duration_scores
from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.scorer import FrameScorer
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.execution.workers import local_workers
from asrkit.features.settings import FeatureSettings
from asrkit.graph.unit_graph import compile_graph
from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.word_graph import WordGraph
from asrkit.lattice.word_lattice import Weights, best_path
from asrkit.model import Decoding
from asrkit.recognition.decoder import Decodable, Decoder
from asrkit.scoring.edit_distance import count_errors
from asrkit.search.beam import Pruning
from asrkit.training.tuning.trials import LatticeErrorCounter, TuningUtterance
from asrkit.training.tuning.weights import tune

PHONES = ("<sil>", "a", "b", "x")
START = Decoding(Weights(2.0, 0.0), Pruning(20.0, 8.0))


class IdentityScorer(FrameScorer):
    """A scorer whose features are its scores."""

    stride = 1

    def stream(self):
        return self

    def push(self, features, last=False):
        return features


def speech(usual_lengths, timing):
    """The words `a` and `b`, which sound much alike, each followed by a clear `x`."""
    rng = np.random.default_rng(0)
    word_phones = rng.integers(1, 3, (25, 6))
    phones = np.stack([word_phones, np.full_like(word_phones, 3)], axis=2).reshape(len(word_phones), -1)
    lengths = np.array([0, *usual_lengths, 5])[phones] + rng.integers(-1, 2, phones.shape)
    hmms = Hmms.without_context(PHONES, Topologies.of([Topology.left_to_right(1, 0.8)] * 4))
    durations = Durations.count(phones.ravel(), lengths.ravel(), 4)
    acoustic = AcousticModel(FrontEnd(FeatureSettings()), hmms, IdentityScorer(), durations=durations)
    words = WordGraph.from_arcs([(0, 0, word, np.log(2)) for word in "ab"], {0: 0.0})
    graph = compile_graph(words, Lexicon((word, [word, "x"]) for word in "ab"), hmms)
    decoder = Decoder(acoustic, graph, START.weights, START.pruning, timing)
    phone_scores = np.array([[0, -9, -9, -9], [-9, 0, -0.05, -9], [-9, -0.05, 0, -9], [-9, -9, -9, 0]])
    references, lattices = [], []
    for utterance_phones, frames in zip(phones, lengths, strict=True):
        scores = np.repeat(phone_scores[utterance_phones], frames, axis=0) + rng.normal(
            0, 0.3, (frames.sum(), 4)
        )
        references.append([PHONES[phone] for phone in utterance_phones[::2]])
        lattices.append(decoder.search(Decodable(acoustic.scorer, scores)))
    return decoder, references, lattices


def tuned(usual_lengths, timing):
    decoder, references, lattices = speech(usual_lengths, timing)
    utterances = [
        TuningUtterance.of(words, [lattice], decoder)
        for words, lattice in zip(references, lattices, strict=True)
    ]
    with local_workers(1) as workers:
        return tune(utterances, decoder.acoustic, replace(START, timing=timing), "gamma", workers)


@pytest.mark.parametrize("timing", [Timing(), Timing(segments="product")])
def test_durations_are_turned_on_where_length_tells_words_apart(timing):
    outcome = tuned((4, 12), timing)
    assert outcome.words == 150 and outcome.before > 25 and outcome.after < 3
    assert outcome.decoding.timing.durations == "gamma"
    # Decoding with the result does as the lattices promised.
    _, references, lattices = speech((4, 12), outcome.decoding.timing)
    hypotheses = [lattice.words_on(best_path(lattice, outcome.decoding.weights)) for lattice in lattices]
    assert sum(map(count_errors, references, hypotheses)) < 5


def test_rescoring_stays_off_where_length_says_nothing():
    outcome = tuned((8, 8), Timing("gamma", 2.0, -1.0))
    assert outcome.decoding.timing == Timing()


def test_a_grid_counts_the_errors_of_rescored_best_paths():
    decoder, references, lattices = speech((7, 8), Timing("exponential", 3.0, 1.0))
    acoustic, grid = decoder.acoustic, np.random.default_rng(1).uniform(0, 4, (12, 4)) ** 3
    utterance = TuningUtterance.of(references[0] + references[1], [lattices[0], None, lattices[1]], decoder)
    expected, plain = [], speech((7, 8), Timing())[2][:2]
    for language, word_penalty, *rest in grid:
        duration_table, hypothesis = duration_scores(Timing("gamma", *rest), acoustic.durations, 4), []
        for lattice in plain:
            rescored = lattice.with_duration_scores(duration_table, acoustic.hmms, acoustic.frame_seconds)
            hypothesis += lattice.words_on(best_path(rescored, Weights(language, word_penalty)))
        expected.append(count_errors(utterance.reference, hypothesis))
    assert LatticeErrorCounter(acoustic, Timing("gamma")).errors(grid, utterance).tolist() == expected
    assert len(set(expected)) > 1
