"""The stages of a preset, run in order. Each leaves a complete model, and one that is there is not run again."""

import logging
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from asrkit.acoustic.hmms import Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.corpus.split import hold_out
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, some_of
from asrkit.formats.settings import find_preset, read_settings
from asrkit.model import Decoding, Model, write_model
from asrkit.parallel import Workers
from asrkit.training.config import GaussianStage, Stage, TrainingConfig, TuningStage
from asrkit.training.folders import TrainingFolders
from asrkit.training.gaussian_stage import train_gaussians
from asrkit.training.labels import Labels
from asrkit.training.mixtures import single_gaussians
from asrkit.training.shards import Shard, make_shards
from asrkit.training.stage import Workspace
from asrkit.training.transcripts import Transcripts, read_transcripts
from asrkit.training.tuning_stage import tune_on_held_out

log = logging.getLogger(__name__)

_LOWEST_RATE = 8000
_FEWEST_TO_HOLD_OUT = 20  # utterances


def train(
    utterances: Sequence[Utterance],
    path: Path,
    lexicon: Path | None,
    preset: str | None,
    workers: Workers,
    force: bool = False,
) -> list[AsrkitError]:
    """Train a model into `path`. Returns why any utterance could not be read; those are left out."""
    errors = [AsrkitError(f"{own.id}: has no transcript in `text`") for own in utterances if own.text is None]
    if len(errors) == len(utterances):
        raise AsrkitError("there are no transcripts to train on: the data directory needs a `text` file")
    utterances = [own for own in utterances if own.text is not None]
    config = read_settings(find_preset(preset or _choose_preset(utterances, lexicon)), TrainingConfig)
    config = _at_rate_of(config, utterances)
    transcripts = read_transcripts(utterances, lexicon, config.whole_words)
    folders = TrainingFolders(path, config, transcripts)
    folders.claim(force)
    if folders.finished < len(config.stages):
        try:
            errors += _run_stages(config, transcripts, folders, workers)
        finally:
            shutil.rmtree(folders.scratch, ignore_errors=True)
    folders.publish()
    log.info("the model is in %s", path)
    return errors


def _run_stages(
    config: TrainingConfig, transcripts: Transcripts, folders: TrainingFolders, workers: Workers
) -> list[AsrkitError]:
    front_end = FrontEnd(config.features, config.normalize_by_speaker)
    folders.scratch.mkdir(exist_ok=True)
    kept, held, errors = _shards(config, transcripts, front_end, folders.scratch, workers)
    transcripts.write_language_files(folders.scratch, config.ngram_order)
    acoustic, decoding = _untrained(config, transcripts, front_end), config.decoding
    labelled: Path | None = None
    for number, (stage, folder) in enumerate(zip(config.stages, folders.stages, strict=True)):
        space = Workspace(folder, kept, held, config.features.frame_period, workers)
        if number < folders.finished:
            log.info("%s: done already", folder.name)
        else:
            log.info("%s: %.2f hours", folder.name, space.hours)
            folders.begin(number)
            acoustic, decoding = _run_stage(stage, config, acoustic, decoding, space, labelled)
            write_model(folder, acoustic, transcripts.spelling, decoding)
        # Going on from the files makes a resumed run the same as an unbroken one.
        model = Model(folder)
        acoustic, decoding = model.acoustic, model.settings.decoding
        if isinstance(stage, TuningStage):
            kept, held = kept + held, []
        else:
            labelled, last_space = folder, space
    if unaligned := last_space.total(_unaligned):
        log.warning("skipped, as they are too short for their transcripts: %s", some_of(unaligned, 1000))
    return errors


def _run_stage(
    stage: Stage,
    config: TrainingConfig,
    acoustic: AcousticModel,
    decoding: Decoding,
    space: Workspace,
    labelled: Path | None,
) -> tuple[AcousticModel, Decoding]:
    """`labelled` is the folder of the last stage that left labels."""
    if isinstance(stage, TuningStage):
        return acoustic, tune_on_held_out(stage, acoustic, decoding, config.ngram_order, space)
    assert isinstance(stage, GaussianStage)
    if labelled:
        space.inherit(labelled, acoustic)
    return train_gaussians(stage, acoustic, space, flat=not labelled), decoding


def _shards(
    config: TrainingConfig, transcripts: Transcripts, front_end: FrontEnd, folder: Path, workers: Workers
) -> tuple[list[Shard], list[Shard], list[AsrkitError]]:
    """Those to train on, those held out, and the errors of reading them."""
    transcribed, lexicon = transcripts.transcribed, transcripts.lexicon
    tunes = any(isinstance(stage, TuningStage) for stage in config.stages)
    share = config.held_out if tunes and len(transcribed) >= _FEWEST_TO_HOLD_OUT else 0.0
    aside = {own.id for own in hold_out([own for own, _ in transcribed], share)[1]}
    kept, errors = make_shards(
        [t for t in transcribed if t[0].id not in aside], lexicon, front_end, folder / "kept", workers
    )
    held, more = make_shards(
        [t for t in transcribed if t[0].id in aside], lexicon, front_end, folder / "held", workers
    )
    if not kept:
        raise AsrkitError(
            f"there is no audio to train on: {some_of(map(str, errors), 3) or 'all is too short'}"
        )
    return kept, held, errors + more


def _untrained(config: TrainingConfig, transcripts: Transcripts, front_end: FrontEnd) -> AcousticModel:
    chain = Topology.left_to_right(config.states_per_unit, skip=config.skip)
    topologies = Topologies.of([Topology.pause(), *[chain] * (len(transcripts.phones) - 1)])
    hmms = Hmms.without_context(transcripts.phones, topologies)
    return AcousticModel(front_end, hmms, single_gaussians(hmms.states, front_end.dimensions))


def _unaligned(labels: Labels) -> list[str]:
    return [own.utterance.id for n, own in enumerate(labels.shard.examples) if n not in labels.alignments]


def _choose_preset(utterances: Sequence[Utterance], lexicon: Path | None) -> str:
    sentences = [(own.text or "").lower().split() for own in utterances]
    words = Counter(word for sentence in sentences for word in sentence)
    if not lexicon and max(map(len, sentences)) == 1 and words.total() >= 3 * len(words):
        preset, reason = "words", "every utterance is one word"
    elif words.total() < 1000:
        preset, reason = "mono", "there is little speech"
    else:
        preset, reason = "gmm", "there is enough speech for phones in context"
    log.info("using the preset %s, as %s; --config chooses another", preset, reason)
    return preset


def _at_rate_of(config: TrainingConfig, utterances: Sequence[Utterance]) -> TrainingConfig:
    """Lower the rate to that of most recordings: a band that is empty in training would mislead in use."""
    rates = []
    for utterance in utterances[:: len(utterances) // 25 + 1]:
        with suppress(AsrkitError):
            rates.append(utterance.info().rate)
    features = config.features
    rate = max(_LOWEST_RATE, sorted(rates)[len(rates) // 2]) if rates else features.rate
    if rate >= features.rate:
        return config
    log.info("the recordings are at %d Hz, so the model is too", rate)
    return replace(config, features=replace(features, rate=rate, high_hz=min(features.high_hz, rate / 2)))
