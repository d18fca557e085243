import json
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
import soundfile
import torch
from scipy.special import logsumexp

from asrkit.acoustic.hmms import POSITION_DEPENDENT_SILENCE, WORD_POSITIONS, Hmms
from asrkit.acoustic.network import ConvNetwork, OnlineCmn
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.corpus.data_dir import read_data_dir
from asrkit.features.settings import FeatureSettings
from asrkit.search.alignment import Alignment
from asrkit.search.trellis import forward_backward, pruned_occupancy
from asrkit.training.neural import network_stage, network_trainer, sequence_criterion
from asrkit.training.neural.batches import AugmentedExample, Collator
from asrkit.training.neural.excerpts import Excerpt
from asrkit.training.neural.network_trainer import NetworkTrainer
from asrkit.training.neural.optimizer import Soap
from asrkit.training.neural.torch_network import fastest_dtype, forward, initial_network, parameters_of

FBANK = FeatureSettings("fbank", rate=8000, mel_bins=20, floor=1)
SMALL = """
features: {kind: mfcc, energy: false, floor: 1, normalize: mean, deltas: 2}
stages:
  - {kind: gaussians, gaussians: 1000, iterations: 8}
  - kind: network
    states: 200
    width: 80
    blocks: 2
    lookahead: 2
    epochs: EPOCHS
    batch_seconds: 16
    learning_rate: 0.005
    cross_entropy_share: 0.5
    voices: 0.5
    augmentation: {reverb_probability: 0.05, noise_probability: 0.1}
"""


@pytest.fixture
def network():
    rng = np.random.default_rng(0)
    start = initial_network(
        np.full(20, 12.0), 0.4, np.log(np.full(9, 1 / 9)), width=32, blocks=3, lookahead=4
    )
    noisy = {
        name: (own + rng.normal(0, 0.1, own.shape)).astype(np.float32) for name, own in start.weights.items()
    }
    return ConvNetwork(noisy, start.right_context)


def test_numpy_on_single_utterances_equals_torch_on_a_packed_batch(network, demo_data):
    excerpts = [
        Excerpt(utterance, np.array([POSITION_DEPENDENT_SILENCE]), np.array([0, seconds]))
        for utterance, seconds in zip(
            read_data_dir(demo_data / "test"), (0.5, 0.61, 0.72, 0.03), strict=False
        )
    ]
    collator, rng = Collator(FBANK), np.random.default_rng(0)
    batch = collator.batch([AugmentedExample(own) for own in excerpts], network, rng)
    gates = torch.zeros(len(network.right_context), len(batch.patches), 1)
    for span in batch.spans:
        gates[:, span] = 1
    parameters = {name: own.cpu() for name, own in parameters_of(network).items()}
    packed = (
        forward(parameters, network.right_context, torch.from_numpy(batch.patches), gates).detach().numpy()
    )
    for excerpt, span in zip(excerpts, batch.spans, strict=True):
        np.testing.assert_allclose(network.scores(collator.spectra(excerpt, rng)), packed[span], atol=2e-4)


def test_the_forward_pass_in_bfloat16_is_near_the_exact_one(network):
    patches = torch.randn(40, 7, 72, generator=torch.Generator().manual_seed(0))
    exact, rough = (
        forward(
            {name: own.to("cpu", precision) for name, own in parameters_of(network).items()},
            network.right_context,
            patches.to(precision),
            torch.ones(3, 40, 1, dtype=precision),
        )
        for precision in (torch.float32, torch.bfloat16)
    )
    assert 0 < (exact - rough).abs().mean() < 0.02 * exact.std()


@pytest.mark.parametrize("size", [1, 2, 7, 50])
def test_a_stream_gives_the_same_scores_within_a_bounded_delay(network, size):
    features, stream = np.random.default_rng(1).normal(12, 3, (100, 20)).astype(np.float32), network.stream()
    parts = [stream.push(features[start : start + size]) for start in range(0, 100, size)]
    assert sum(map(len, parts)) == 100 // 3 - 1 - sum(network.right_context)
    np.testing.assert_allclose(
        np.concatenate([*parts, stream.push(features[:0], last=True)]), network.scores(features), atol=2e-4
    )


def test_loudness_does_not_reach_the_network():
    spectra = np.random.default_rng(2).normal(12, 3, (50, 20))
    quiet, loud = (OnlineCmn(np.full(20, 12.0), 1.0).push(spectra + gain) for gain in (-8, 5))
    np.testing.assert_allclose(quiet, loud, atol=1e-4)


def tied_at_random(rights):
    rng = np.random.default_rng(3)
    tying = [
        4 * phone + 2 * np.arange(2) + rng.integers(2 if phone else 1, size=(3, WORD_POSITIONS, rights, 2))
        for phone in range(3)
    ]
    return Hmms.tied(["<sil>", "a", "b"], Topologies.of([Topology.onset_and_rest()] * 3), tying)


def timings(position_dependent, frames):
    for lengths in product(range(1, frames + 1), repeat=len(position_dependent)):
        if sum(lengths) == frames:
            yield Alignment.of_phones(
                np.array(position_dependent),
                np.array(lengths),
                np.concatenate([np.arange(n) > 0 for n in lengths]) * 1,
            )


@pytest.mark.parametrize("rights", [1, 3])
def test_the_denominator_sums_over_the_sentences_with_and_without_pauses(rights):
    hmms, pause, a, b = (
        tied_at_random(rights),
        POSITION_DEPENDENT_SILENCE,
        WORD_POSITIONS + 1,
        2 * WORD_POSITIONS + 2,
    )
    denominator = sequence_criterion.denominator_graph([np.array([pause, a, b, pause])], hmms)
    scores = np.random.default_rng(4).normal(size=(4, hmms.states))
    ways = [[pause], [a, b], [pause, a, b], [a, b, pause], [pause, a, b, pause]]
    expected = [scores[np.arange(4), own.tied_states(hmms)].sum() for way in ways for own in timings(way, 4)]
    assert forward_backward(denominator, scores).log_likelihood == pytest.approx(logsumexp(expected))


def test_the_gradient_of_mmi_equals_finite_differences(monkeypatch):
    monkeypatch.setattr(sequence_criterion, "_DENOMINATOR_BEAM", np.inf)
    hmms, rng = tied_at_random(3), np.random.default_rng(5)
    sentences = [
        np.append(POSITION_DEPENDENT_SILENCE, WORD_POSITIONS * rng.integers(1, 3, 3) + 3) for _ in range(8)
    ]
    denominator = sequence_criterion.denominator_graph(sentences, hmms)
    alignment, scores = list(timings(sentences[0], 8))[20], rng.normal(size=(8, hmms.states))
    _, gradient = sequence_criterion.mmi(scores, alignment, hmms, denominator)
    for _ in range(5):
        nudge = rng.normal(0, 1e-5, scores.shape)
        above, below = (
            sequence_criterion.mmi(scores + own, alignment, hmms, denominator)[0] for own in (nudge, -nudge)
        )
        assert (above - below) / 2 == pytest.approx((gradient * nudge).sum(), rel=1e-4)


def test_pruning_the_denominator_gives_no_reward_for_high_scores_as_such(monkeypatch):
    monkeypatch.setattr(sequence_criterion, "_DENOMINATOR_BEAM", 4.0)
    hmms, rng = tied_at_random(3), np.random.default_rng(5)
    sentences = [
        np.append(POSITION_DEPENDENT_SILENCE, WORD_POSITIONS * rng.integers(1, 3, 3) + 3) for _ in range(8)
    ]
    denominator = sequence_criterion.denominator_graph(sentences, hmms)
    scores = rng.normal(size=(12, hmms.states))
    assert (
        pruned_occupancy(denominator, scores, 4.0)[0]
        < forward_backward(denominator, scores).log_likelihood - 0.05
    )
    _, gradient = sequence_criterion.mmi(scores, next(timings(sentences[0], 12)), hmms, denominator)
    assert gradient.any()
    np.testing.assert_allclose(gradient.sum(axis=1), 0, atol=1e-6)


@pytest.mark.parametrize("precision", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("shape", [(4, 9), (9, 4)])
def test_the_optimiser_solves_an_ill_conditioned_least_squares(shape, precision):
    torch.manual_seed(0)
    weight, truth = torch.zeros(shape), torch.randn(shape)
    inputs = torch.randn(shape[1], 200) * torch.logspace(-1, 0, shape[1])[:, None]
    descent = Soap(weight, rotates=True, weight_decay=0, precision=precision)
    for step in range(400):
        descent.step((weight - truth) @ inputs @ inputs.T, 0.1 * (1 - step / 400), step)
    np.testing.assert_allclose(weight, truth, atol=0.02)


def train(asrkit, demo, data, model, epochs):
    config, noise = model.with_suffix(".yaml"), model.with_suffix(".wav")
    soundfile.write(noise, np.random.default_rng(0).normal(0, 0.1, 16000), 8000)
    config.write_text(SMALL.replace("EPOCHS", str(epochs)))
    return asrkit(
        "train", data, model, "--lexicon", demo / "lexicon.dict", "--config", config, "--noise", noise
    )


@pytest.mark.parametrize("precision", [torch.float32, torch.bfloat16])
def test_a_hybrid_learns_real_speech_and_decodes_without_torch(
    asrkit, demo, demo_data, tmp_path, monkeypatch, precision
):
    if precision not in (torch.float32, fastest_dtype(torch.device("cpu"))):
        pytest.skip("this processor has no bfloat16 instructions")
    monkeypatch.setattr(network_trainer, "fastest_dtype", lambda device: precision)
    assert "held out" in train(asrkit, demo, demo_data / "train", tmp_path / "model", epochs=2).stderr
    arguments = [
        "decode",
        demo_data / "test",
        "--model",
        tmp_path / "model",
        "--grammar",
        demo / "prompts.jsgf",
        "-o",
        tmp_path / "hyp",
    ]
    without_torch = "import sys; sys.modules['torch'] = None; from asrkit.cli import main; main()"
    subprocess.run([sys.executable, "-c", without_torch, *arguments], check=True)
    assert (
        json.loads(asrkit("score", demo_data / "test" / "text", tmp_path / "hyp", "--json").stdout)["wer"]
        < 10
    )


def test_training_resumed_from_a_checkpoint_ends_in_the_same_weights(
    asrkit, demo, demo_data, tmp_path, monkeypatch
):
    monkeypatch.setattr(network_stage, "_MIN_VERSIONS", 0.1)  # so that spectra are kept
    train(asrkit, demo, demo_data / "test", tmp_path / "whole", epochs=1)
    monkeypatch.setattr(network_stage, "_CHECKPOINT_SECONDS", 0)
    step, taken = NetworkTrainer.step, []

    def breaking_once(self, *arguments):
        taken.append(self.steps)
        if len(taken) == 4:
            raise MemoryError
        return step(self, *arguments)

    monkeypatch.setattr(NetworkTrainer, "step", breaking_once)
    with pytest.raises(MemoryError):
        train(asrkit, demo, demo_data / "test", tmp_path / "broken", epochs=1)
    train(asrkit, demo, demo_data / "test", tmp_path / "broken", epochs=1)
    assert taken[:6] == [0, 1, 2, 3, 3, 4]
    assert (tmp_path / "broken" / "scorer.npz").read_bytes() == (
        tmp_path / "whole" / "scorer.npz"
    ).read_bytes()
