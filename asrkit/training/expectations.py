"""The E step: the state occupancies and the transition counts of a shard."""

from dataclasses import dataclass

import numpy as np

from asrkit.acoustic.model import AcousticModel
from asrkit.acoustic.occupancy import Occupancy
from asrkit.acoustic.topology import OUTSIDE
from asrkit.search.alignment import transcript_graph
from asrkit.search.trellis import forward_backward
from asrkit.training.data.labels import Labels


@dataclass(frozen=True)
class Expectations:
    features: np.ndarray  # (frames, dimensions)
    states: Occupancy
    transition_counts: np.ndarray  # counts, shaped like the topologies' `transitions`


def viterbi_expectations(model: AcousticModel, labels: Labels, fraction: float) -> Expectations:
    """Viterbi training: each frame belongs wholly to the state of its stored alignment."""
    features, alignment = labels.frames(model.front_end, labels.aligned(fraction))
    states = Occupancy.of_labels(alignment.tied_states(model.hmms))
    return Expectations(features, states, alignment.transition_counts(model.hmms))


def baum_welch_expectations(model: AcousticModel, labels: Labels, fraction: float) -> Expectations:
    """Baum-Welch: each frame is shared among states by the posterior of the paths through them."""
    indices, hmms, shard = labels.shard.sample(fraction), model.hmms, labels.shard
    features = labels.features(model.front_end, indices)
    transition_counts, parts, frames = np.zeros(hmms.topologies.transitions.shape), [], 0
    for index, utterance_features in zip(indices, features, strict=True):
        graph = transcript_graph(shard.examples[index].words, shard.lexicon, hmms)
        posteriors = forward_backward(graph.trellis, model.scorer.scores(utterance_features, graph.states))
        frame, column, weight = Occupancy.of_matrix(posteriors.occupancy)
        parts.append((frame + np.int32(frames), graph.states[column], weight))
        frames += len(utterance_features)
        phone, counts = hmms.unit_phone[graph.unit], posteriors.arc_counts
        np.add.at(transition_counts, (phone, graph.state, graph.next_state), counts)
        np.add.at(transition_counts[:, OUTSIDE], (phone, graph.state), counts * graph.enters)
    return Expectations(
        np.concatenate(features), Occupancy(*map(np.concatenate, zip(*parts, strict=True))), transition_counts
    )
