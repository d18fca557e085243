"""The stage that decodes the held-out speech and tunes on it."""

import logging
from dataclasses import replace
from functools import partial
from itertools import chain, groupby

from asrkit.acoustic.model import AcousticModel
from asrkit.language.kneser_ney import train_ngram
from asrkit.model import Decoding
from asrkit.recognition.decoder import Decoder
from asrkit.search.unit_graph import compile_graph
from asrkit.training.config import TuningStage
from asrkit.training.shards import Shard
from asrkit.training.stage import Workspace
from asrkit.training.tuning import Trial, error_rate, tune

log = logging.getLogger(__name__)


def tune_on_held_out(
    stage: TuningStage, model: AcousticModel, start: Decoding, order: int, space: Workspace
) -> Decoding:
    held_out = space.held_out()
    if not held_out.shards:
        log.info("  nothing is held out, so the weights stay as they are")
        return start
    # The n-gram knows the held-out words but not their sentences, like an n-gram from other text.
    parts, lexicon = space.data.parts, space.data.lexicon
    vocabulary = [word for _, words in parts["held"] for word in words]
    ngram = train_ngram((words for _, words in parts["kept"]), order, vocabulary)
    graph = compile_graph(ngram.word_graph(), lexicon, model.hmms)
    pruning = replace(start.pruning, lattice_beam=max(start.pruning.lattice_beam, 6.0))
    decode = partial(
        _decode, Decoder(model, graph, start.weights, pruning), stage.minutes / 60 / held_out.hours
    )
    trials = list(chain.from_iterable(space.workers.map(decode, held_out.shards, "decoding")))
    tuned = tune(trials, start, space.workers)
    log.info(
        "  language weight %g, word penalty %g: %.1f%% word error on %d held-out words",
        tuned.weights.language,
        tuned.weights.word_penalty,
        error_rate(trials, tuned.weights),
        sum(len(trial.reference) for trial in trials),
    )
    return tuned


def _decode(decoder: Decoder, share: float, shard: Shard) -> list[Trial]:
    trials = []
    for _, run in groupby(shard.sample(share), lambda number: shard.examples[number].voice):
        chosen = list(run)
        for number, utterance in zip(chosen, decoder.adapt(shard.statics(chosen)), strict=True):
            units = decoder.search(utterance)
            lattice = units.word_lattice(decoder.acoustic.hmms, decoder.weights) if units else None
            trials.append(Trial(shard.examples[number].words, lattice))
    return trials
