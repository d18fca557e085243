"""Choosing a preset, and fitting it to the recordings."""

import importlib.util
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError, FileError, missing_extra
from asrkit.io.settings import PRESETS, find_preset, read_settings
from asrkit.model import Model
from asrkit.text.annotations import without_annotations
from asrkit.training.config import AutoregressiveStage, DiscreteStage, GaussianStage, TrainingConfig
from asrkit.training.registry import STAGE_KINDS

log = logging.getLogger(__name__)

_LOWEST_RATE = 8000
_WORDS_FOR_TRIPHONES = 1000
_WORDS_FOR_A_NETWORK = 8000  # about an hour


def read_config(
    name: str | None,
    utterances: Sequence[Utterance],
    lexicon: Path | None,
    initial: Model | None,
    fit_rate: bool = True,
) -> TrainingConfig:
    if initial and not name:
        if not (PRESETS / "adapt" / f"{initial.settings.scorer}.yaml").exists():
            raise FileError(
                initial.path, f"no preset adapts a {initial.settings.scorer}; name stages in --config"
            )
        path = find_preset(initial.settings.scorer, "adapt")
    else:
        path = _preset(name or _best_preset(utterances, lexicon), utterances, lexicon, not initial)
    config = read_settings(path, TrainingConfig)
    _check_order(config, initial, path)
    if any(STAGE_KINDS[stage.kind].needs_torch for stage in config.stages) and not _has_torch():
        raise missing_extra("training a network", "neural")
    return _at_rate_of(config, utterances) if fit_rate and not initial else config


def _preset(name: str, utterances: Sequence[Utterance], lexicon: Path | None, from_scratch: bool) -> Path:
    """Some presets have a second form, for whole words."""
    path = find_preset(name)
    for_words = PRESETS / "isolated" / path.name
    if (
        from_scratch
        and path.parent == PRESETS
        and name == path.stem
        and for_words.exists()
        and _suits_whole_words(utterances, lexicon)
    ):
        log.info("the units are whole words, as every utterance is one word; --lexicon makes them phones")
        return for_words
    return path


def _suits_whole_words(utterances: Sequence[Utterance], lexicon: Path | None) -> bool:
    sentences = [without_annotations(utterance.text or "").lower().split() for utterance in utterances]
    words = Counter(word for sentence in sentences for word in sentence)
    return not lexicon and max(map(len, sentences)) == 1 and words.total() >= 3 * len(words)


def _best_preset(utterances: Sequence[Utterance], lexicon: Path | None) -> str:
    words = sum(len((utterance.text or "").split()) for utterance in utterances)
    if _suits_whole_words(utterances, lexicon):
        preset, reason = "words", "every utterance is one word"
    elif words < _WORDS_FOR_TRIPHONES:
        preset, reason = "mono", "there is little speech"
    elif words < _WORDS_FOR_A_NETWORK:
        preset, reason = "gmm", "there is enough speech for phones in context"
    elif _has_torch():
        preset, reason = "hybrid", "there is enough speech for a neural network"
    else:
        preset, reason = "gmm", "`hybrid`, which would do better, needs the `neural` extra"
    log.info("using the preset %s, as %s; --config chooses another", preset, reason)
    return preset


def _has_torch() -> bool:
    return importlib.util.find_spec("torch") is not None


def _check_order(config: TrainingConfig, initial: Model | None, path: Path) -> None:
    first, kind = config.stages[0], initial.settings.scorer if initial else "gaussians"
    flat = isinstance(first, DiscreteStage | AutoregressiveStage) or (
        isinstance(first, GaussianStage)
        and not (first.states or first.lda or first.adapt or first.prior_frames)
    )
    if not (initial or flat):
        raise FileError(
            path,
            "without --init, the first stage must be plain gaussians (no states, lda or adapt), "
            "discrete or autoregressive",
        )
    for stage in config.stages:
        if (input_scorers := STAGE_KINDS[stage.kind].input_scorers) and kind not in input_scorers:
            raise FileError(path, f"a stage of {stage.kind} cannot go on from a {kind}")
        kind = STAGE_KINDS[stage.kind].output_scorer or kind


def _at_rate_of(config: TrainingConfig, utterances: Sequence[Utterance]) -> TrainingConfig:
    """Lower the rate to that of most recordings: a band that is empty in training would mislead in use."""
    rates = []
    for utterance in utterances[:: len(utterances) // 25 + 1]:
        with suppress(AsrkitError):
            rates.append(utterance.info().rate)
    rate = max(_LOWEST_RATE, sorted(rates)[len(rates) // 2]) if rates else config.features.rate
    if rate < config.features.rate:
        log.info("the recordings are at %d Hz, so the model is too", rate)
    return replace(config, features=config.features.limited_to_rate(rate))
