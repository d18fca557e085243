"""The untrained network that a stage starts from, with its own decision tree."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.network import ConvNetwork
from asrkit.acoustic.online_cmn import OnlineCmn, frame_weights
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.features.settings import FeatureSettings
from asrkit.signal.augmentation.augmenter import Augmenter
from asrkit.training.config import NetworkStage
from asrkit.training.data.labels import Labels
from asrkit.training.gmm.tree import ContextStatistics, tie_states
from asrkit.training.neural.batches import AugmentedExample, Collator
from asrkit.training.neural.excerpts import Excerpt
from asrkit.training.neural.torch_network import STRIDE, initial_network, with_new_outputs
from asrkit.training.stage import StageContext

_TREE_HOURS = 10.0  # of speech, at most
_CMN_EXCERPTS = 100


def untrained_model(
    stage: NetworkStage, aligner: AcousticModel, context: StageContext, excerpts: Sequence[Excerpt]
) -> AcousticModel:
    """A tree for the reduced frame rate, grown on the features of `aligner`, and random or pretrained layers."""
    hours, phones = context.hours, aligner.hmms.phones
    topologies = Topologies.of([Topology.onset_and_rest()] * len(phones))
    states = round(stage.states * (hours * min(hours, _TREE_HOURS)) ** 0.25)
    gather = partial(_context_statistics, aligner, topologies, min(1.0, _TREE_HOURS / hours))
    hmms = tie_states(phones, topologies, context, gather, states, stage.context == "triphone")
    if context.pretrained and isinstance(context.pretrained.scorer, ConvNetwork):
        front_end, network = context.pretrained.front_end, context.pretrained.scorer
    else:
        front_end = FrontEnd(stage.features.limited_to_rate(aligner.front_end.settings.rate))
        mean, scale = _input_statistics(stage, front_end.settings, excerpts)
        width = 16 * max(2, round(stage.width * hours**0.1 / 16))
        network = initial_network(mean, scale, width, stage.blocks, stage.lookahead, stage.summaries)
    log_prior = _log_prior(excerpts, hmms, network.stride * front_end.settings.frame_period)
    return AcousticModel(front_end, hmms, with_new_outputs(network, log_prior))


def _input_statistics(
    stage: NetworkStage, features: FeatureSettings, excerpts: Sequence[Excerpt]
) -> tuple[np.ndarray, float]:
    """The mean spectrum of speech, and the factor that gives normalised spectra a variance of 1."""
    collator = Collator(features, Augmenter(stage.augmentation, features.rate))
    sample = excerpts[:: len(excerpts) // _CMN_EXCERPTS + 1]
    spectra = [collator.spectra(AugmentedExample(excerpt, seed)) for seed, excerpt in enumerate(sample)]
    mean = np.mean([np.average(x, axis=0, weights=frame_weights(x)) for x in spectra if len(x)], axis=0)
    normalized = np.concatenate([OnlineCmn(mean, 1.0, weighted=True).push(x) for x in spectra])
    return mean, 1 / max(1e-3, float(normalized.std()))


def _context_statistics(
    aligner: AcousticModel, topologies: Topologies, share: float, labels: Labels
) -> ContextStatistics:
    features, alignment = labels.frames(aligner.front_end, labels.aligned(share))
    phone_starts = np.repeat(alignment.lengths.cumsum() - alignment.lengths, alignment.lengths)
    is_rest = np.arange(len(features)) - phone_starts >= STRIDE
    return ContextStatistics.of(features, replace(alignment, states=is_rest.astype(int)), topologies)


def _log_prior(excerpts: Sequence[Excerpt], hmms: Hmms, frame_seconds: float) -> np.ndarray:
    counts = np.ones(hmms.states)
    for excerpt in excerpts:
        if alignment := excerpt.alignment(round(excerpt.seconds / frame_seconds), frame_seconds):
            counts += np.bincount(alignment.tied_states(hmms), minlength=hmms.states)
    return np.log(counts / counts.sum())
