from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE, WORD_POSITIONS, Hmms
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.search.alignment import Alignment
from asrkit.search.trellis import Trellis, forward_backward
from asrkit.training.neural import denominator as denominator_module
from asrkit.training.neural.denominator import Denominator
from asrkit.training.neural.sequence_criterion import mmi

SIL, A, B = POSITION_DEPENDENT_SILENCE, WORD_POSITIONS + 3, 2 * WORD_POSITIONS + 3


def tied_at_random(rights):
    rng = np.random.default_rng(3)
    tying = [
        4 * phone + 2 * np.arange(2) + rng.integers(2 if phone else 1, size=(3, WORD_POSITIONS, rights, 2))
        for phone in range(3)
    ]
    return Hmms.tied(["<sil>", "a", "b"], Topologies.of([Topology.onset_and_rest()] * 3), tying)


def timings(phones, frames):
    for lengths in product(range(1, frames + 1), repeat=len(phones)):
        if sum(lengths) == frames:
            yield Alignment.of_phones(
                np.array(phones),
                np.array(lengths),
                np.concatenate([np.arange(n) > 0 for n in lengths]) * 1,
            )


def random_denominator(hmms, rng):
    sentences = [rng.choice([A, B], rng.integers(2, 7)) for _ in range(30)]
    return Denominator.estimate(sentences, hmms), sentences


def probability(denominator, hmms, phones):
    """Of the units of these phones, from the history after silence, by following the arcs."""
    contexts = Alignment.of_phones(np.array([SIL, *phones, SIL]), None, None).contexts
    has_right_context = hmms.unit_in_context.shape[2] > 1
    mass = np.eye(denominator.arc_history.max() + 1)[0]
    for onset, rest in hmms.unit_states[hmms.units_of(contexts[:-1] if has_right_context else contexts[1:])]:
        node = denominator.arc_node
        taken = (denominator.onset[node] == onset) & (denominator.rest[node] == rest)
        flow = mass[denominator.arc_history] * denominator.arc_probability * taken
        mass = np.bincount(denominator.next_history[node], flow, len(mass))
    return mass[0]


@pytest.mark.parametrize(
    ("long_histories", "expected"), [(1000, [2 / 3, 1 / 3, 0]), (0, [4 / 9, 1 / 9, 2 / 9])]
)
def test_the_denominator_is_a_4_gram_that_backs_off_to_a_trigram(long_histories, expected, monkeypatch):
    """Only the phone three before it tells how a sentence goes on after `b b`."""
    monkeypatch.setattr(denominator_module, "_LONG_HISTORIES", long_histories)
    hmms = Hmms.without_context(["<sil>", *"abcde"], Topologies.of([Topology.onset_and_rest()] * 6))
    c, d, e = (WORD_POSITIONS * phone + 3 for phone in (3, 4, 5))
    denominator = Denominator.estimate(np.array([[A, B, c, d], [A, B, c, d], [e, B, c, A]]), hmms)
    sentences = [A, B, c, d], [e, B, c, A], [e, B, c, d]
    assert [probability(denominator, hmms, sentence) for sentence in sentences] == pytest.approx(expected)


@pytest.mark.parametrize("rights", [1, 3])
def test_the_denominator_has_the_units_of_its_sentences_in_their_contexts(rights):
    hmms = tied_at_random(rights)
    denominator = Denominator.estimate([np.array([A, B, B, A])], hmms)
    assert probability(denominator, hmms, [A, B, B, A]) == pytest.approx(1)
    assert probability(denominator, hmms, [B, A, A, B]) == 0


def as_dense_hmm(denominator, leak):
    """A trellis with an arc for every way from one frame to the next, the leak included."""
    nodes = len(denominator.initial)
    entering = np.zeros((denominator.arc_history.max() + 1, nodes))
    entering[denominator.arc_history, denominator.arc_node] = denominator.arc_probability
    # Row 0 is the start; the others are where a node's mass may be after the leak.
    spread = np.vstack([denominator.initial, np.eye(nodes) + leak * denominator.initial])
    weights = np.hstack([spread @ entering[denominator.next_history], spread])
    source, arc = np.nonzero(weights)
    column = np.append(denominator.onset, denominator.rest)[arc]
    indices = (array.astype(np.int32) for array in (source, arc % nodes + 1, column))
    return Trellis(*indices, np.log(weights[source, arc]), np.zeros(nodes + 1))


@pytest.mark.parametrize("rights", [1, 3])
@pytest.mark.parametrize(("overlap", "tolerance"), [(60, 1e-4), (None, 0.02)])
def test_the_lanes_give_the_posteriors_of_one_pass_over_a_dense_hmm(rights, overlap, tolerance, monkeypatch):
    overlap = overlap or denominator_module._OVERLAP_FRAMES
    monkeypatch.setattr(denominator_module, "_OVERLAP_FRAMES", overlap)
    hmms, rng = tied_at_random(rights), np.random.default_rng(4)
    denominator, _ = random_denominator(hmms, rng)
    scores, is_audio = rng.normal(0, 2, (99, hmms.states)).astype(np.float32), np.arange(99) // 5 != 8
    _, posteriors = denominator.occupancy(scores, is_audio)
    silence = np.where(hmms.state_phone_and_pdf_class[:, 0] == 0, 0, -np.inf)
    silence[np.setdiff1d(np.arange(hmms.states), hmms.unit_states)] = 0
    padded = np.vstack([[silence] * 60, np.where(is_audio[:, None], scores, silence), [silence] * 60])
    expected = forward_backward(as_dense_hmm(denominator, 0.1), padded).occupancy[60:-60]
    assert np.abs(posteriors - expected * is_audio[:, None]).sum(axis=1).mean() < tolerance
    np.testing.assert_allclose(posteriors.sum(axis=1), is_audio, atol=1e-4)


def test_the_loss_is_the_log_ratio_of_all_paths_to_the_transcripts_timings():
    hmms, rng = tied_at_random(3), np.random.default_rng(5)
    denominator, _ = random_denominator(hmms, rng)
    scores = rng.normal(size=(5, hmms.states)).astype(np.float32)
    # Every timing of three phones in five frames is within the tolerance of this one.
    alignment = next(timing for timing in timings([A, B, A], 5) if timing.lengths.tolist() == [2, 1, 2])
    loss, gradient = mmi(scores, [slice(0, 5)], [alignment], hmms, denominator)
    paths = np.array([timing.tied_states(hmms) for timing in timings([A, B, A], 5)])
    path_scores = scores[np.arange(5), paths].sum(axis=1)
    log_likelihood, posteriors = denominator.occupancy(scores, np.ones(5, bool))
    assert loss == pytest.approx(log_likelihood - logsumexp(path_scores), abs=1e-4)
    weights = np.exp(path_scores - logsumexp(path_scores))
    np.testing.assert_allclose(
        gradient, posteriors - np.tensordot(weights, np.eye(hmms.states)[paths], 1), atol=1e-5
    )


def test_the_gradient_of_mmi_equals_finite_differences(monkeypatch):
    monkeypatch.setattr(denominator_module, "_OVERLAP_FRAMES", 40)
    hmms, rng = tied_at_random(3), np.random.default_rng(5)
    denominator, _ = random_denominator(hmms, rng)
    scores = rng.normal(size=(16, hmms.states)).astype(np.float32)
    # The likelihood ends with the last frame, and the posteriors look beyond it; certain silence joins the two.
    scores[8:, 4:] = -25
    alignment = Alignment.of_phones(np.array([A, B, SIL]), np.array([3, 3, 10]), None)
    batch = [slice(0, 16)], [alignment], hmms, denominator
    _, gradient = mmi(scores, *batch)
    for _ in range(5):
        nudge = rng.normal(0, 0.01, scores.shape).astype(np.float32) * (np.arange(16) < 8)[:, None]
        above, below = (mmi(scores + sign * nudge, *batch)[0] for sign in (1, -1))
        assert (above - below) / 2 == pytest.approx((gradient * nudge).sum(), abs=2e-4)
