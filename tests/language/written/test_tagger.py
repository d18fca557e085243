import numpy as np
import pytest

from asrkit.language.written.network import WINDOW, Tagger, softmax, weight_shapes
from asrkit.text.written_words import Mark


def random_tagger(layers, seed=0):
    random = np.random.default_rng(seed)
    weights = {name: random.normal(0, 0.5, shape) for name, shape in weight_shapes(3, 4, layers).items()}
    return Tagger(random.normal(size=(9, 3)), weights), random


def test_outputs_and_gradients_equal_pytorchs():
    torch = pytest.importorskip("torch")
    tagger, random = random_tagger(layers=2)
    vectors = random.normal(size=(5, 2, 3))
    logits, backward = tagger.forward(vectors)
    upstream, gradients = random.normal(size=logits.shape), {}
    of_vectors = backward(upstream, gradients)

    inputs = torch.tensor(vectors, requires_grad=True)
    weights = {name: torch.tensor(weight, requires_grad=True) for name, weight in tagger.weights.items()}
    parameters = {}
    for layer in range(2):
        for direction, suffix in enumerate(("", "_reverse")):
            for ours, theirs in ("input", "weight_ih"), ("recurrent", "weight_hh"), ("bias", "bias_ih"):
                stacked = weights[f"{ours}{layer}"][:, direction].transpose(1, 2).flatten(0, 1)
                parameters[f"{theirs}_l{layer}{suffix}"] = stacked.squeeze(1)
            parameters[f"bias_hh_l{layer}{suffix}"] = torch.zeros(12).double()
    gru = torch.nn.GRU(3, 4, 2, bidirectional=True).double()
    states, _ = torch.func.functional_call(gru, parameters, inputs)
    hidden = torch.relu(states @ weights["hidden"] + weights["hidden_bias"])
    expected = hidden @ weights["output"] + weights["output_bias"]
    expected.backward(torch.tensor(upstream))

    np.testing.assert_allclose(logits, expected.detach(), atol=1e-10)
    np.testing.assert_allclose(of_vectors, inputs.grad, atol=1e-10)
    for name, weight in weights.items():
        np.testing.assert_allclose(gradients[name], weight.grad, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("length", [1, WINDOW, WINDOW + 1, 40 * WINDOW + 7])
def test_windows_give_what_one_pass_does(length):
    tagger, random = random_tagger(layers=1)
    tagger.weights["bias0"][1] = -3  # it forgets within a window's margin
    tagger.weights["recurrent0"][:] *= 0.3
    features = random.integers(9, size=(length, 2))
    logits, _ = tagger.forward(tagger.embeddings[features].sum(axis=1)[:, None])
    np.testing.assert_allclose(tagger.posteriors(features)[0], softmax(logits[:, 0, : len(Mark)]), atol=1e-3)
