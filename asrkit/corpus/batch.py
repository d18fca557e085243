"""Running one task over many utterances, with load balancing, resumption and results in input order."""

import logging
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial
from itertools import chain
from pathlib import Path

from asrkit.corpus.batch_journal import OutcomeStore
from asrkit.corpus.utterance import Command, Utterance
from asrkit.errors import AsrkitError, unforeseen_failure
from asrkit.execution.progress import bars_are_shown, with_audio_bar
from asrkit.execution.workers import Outcome, Workers, parallel_map

log = logging.getLogger(__name__)

# Utterances whose outcomes depend on one another, in the order of the batch.
SpeakerChunk = Sequence[Utterance]

# Chunks are sent to workers in packs, because sending a short chunk can cost more than processing it.
_PACKS_PER_JOB = 50
_PACK_SECONDS = (2.0, 120.0)
# Processes cannot steal work from each other, so forking pays only when the load can be balanced.
_MIN_PACKS_PER_PROCESS = 4
_MIN_SECONDS_TO_FORK = 60.0

_BYTES_PER_SECOND = {".wav": 32_000, ".sph": 32_000, ".flac": 18_000}
_COMPRESSED_BYTES_PER_SECOND = 4_000
_DEFAULT_SECONDS = 10.0
# A bar must not delay a large batch, so only its largest files are opened to measure them.
_MAX_MEASURED = 100


def run_batch(
    task: Callable[[SpeakerChunk], Iterable[Outcome]],
    utterances: Sequence[Utterance],
    workers: Workers,
    chunks: Sequence[SpeakerChunk] | None = None,
    outcome_store: OutcomeStore[Outcome] | None = None,
    failed: Callable[[Utterance, AsrkitError], Outcome] | None = None,
) -> Generator[Outcome, None, None]:
    """Yield the outcome of each utterance, in order. `task` returns the outcomes of one chunk.

    Without `chunks`, each utterance is a chunk. Outcomes that an earlier run saved in `outcome_store` are reused.
    `failed` makes the outcome of an utterance on which `task` raises an unforeseen exception, so that the rest go on.
    """
    chunks = (
        [(utterance,) for utterance in utterances]
        if chunks is None
        else _in_utterance_order(chunks, utterances)
    )
    fingerprints = [outcome_store.fingerprint(chunk) if outcome_store else None for chunk in chunks]
    is_done = [
        bool(outcome_store and outcome_store.has(*pair)) for pair in zip(chunks, fingerprints, strict=True)
    ]
    if reused := sum(len(chunk) for chunk, done in zip(chunks, is_done, strict=True) if done):
        log.info("%d of %d were done by an earlier run", reused, len(utterances))
    packs, balanced = _make_packs(
        [chunk for chunk, done in zip(chunks, is_done, strict=True) if not done], workers.jobs
    )
    remaining = iter(utterances)
    next_utterance = next(remaining, None)
    buffered: dict[str, Outcome] = {}
    if balanced and workers.may_fork and workers.jobs > 1:
        from asrkit.execution.forks import ForkedWorkers  # multiprocessing is slow to import

        workers = ForkedWorkers(workers.executor, workers.jobs)
    with closing(workers.map(partial(_run_pack, task, failed), packs)) as pack_outcomes:
        computed = chain.from_iterable(pack_outcomes)
        for chunk, fingerprint, done in zip(chunks, fingerprints, is_done, strict=True):
            outcomes = outcome_store.load(chunk, fingerprint) if outcome_store and done else next(computed)
            if outcome_store and not done:
                outcome_store.save(chunk, fingerprint, outcomes)
            buffered.update(zip((utterance.id for utterance in chunk), outcomes, strict=True))
            while next_utterance and next_utterance.id in buffered:
                yield buffered.pop(next_utterance.id)
                next_utterance = next(remaining, None)


def error_as_outcome(utterance: Utterance, error: AsrkitError) -> AsrkitError:
    """The `failed` of a task that returns its errors."""
    return error


def with_progress(
    outcomes: Iterable[Outcome], utterances: Sequence[Utterance], label: str
) -> Iterable[Outcome]:
    """The outcome of each utterance, under a bar that counts seconds of audio."""
    if not (utterances and bars_are_shown()):
        return outcomes
    seconds = {utterance.id: estimated_seconds(utterance) for utterance in utterances}
    measurable = [utterance for utterance in utterances if not isinstance(utterance.source, Command)]
    for utterance in sorted(measurable, key=lambda utterance: -seconds[utterance.id])[:_MAX_MEASURED]:
        with suppress(Exception):  # the batch reports what cannot be read
            seconds[utterance.id] = utterance.seconds()
    return with_audio_bar(outcomes, seconds, label)


def estimated_seconds(utterance: Utterance) -> float:
    """An estimate of the duration, made without opening the audio."""
    source = utterance.source
    if utterance.end is not None:
        return max(0.0, utterance.end - utterance.start)
    if not isinstance(source, Path):
        return _DEFAULT_SECONDS
    try:
        size = os.stat(source).st_size
    except (OSError, ValueError):
        return 0.0
    return size / _BYTES_PER_SECOND.get(source.suffix.lower(), _COMPRESSED_BYTES_PER_SECOND)


def _in_utterance_order(
    chunks: Sequence[SpeakerChunk], utterances: Sequence[Utterance]
) -> list[SpeakerChunk]:
    """Sort chunks by their first utterance, so that at most one chunk of each speaker is buffered at a time."""
    by_first_id = {chunk[0].id: chunk for chunk in chunks}
    return [by_first_id[utterance.id] for utterance in utterances if utterance.id in by_first_id]


def _make_packs(chunks: Sequence[SpeakerChunk], jobs: int) -> tuple[list[list[SpeakerChunk]], bool]:
    """Group consecutive chunks into packs, and say whether the packs are many and small enough for forking."""
    durations = [sum(map(estimated_seconds, chunk)) for chunk in chunks]
    total = sum(durations)
    target_seconds = min(max(total / jobs / _PACKS_PER_JOB, _PACK_SECONDS[0]), _PACK_SECONDS[1])
    packs: list[list[SpeakerChunk]] = []
    pack_seconds = longest = 0.0
    for chunk, seconds in zip(chunks, durations, strict=True):
        if not packs or (pack_seconds + seconds > target_seconds and not _same_command(packs[-1][-1], chunk)):
            packs.append([])
            pack_seconds = 0.0
        packs[-1].append(chunk)
        pack_seconds += seconds
        longest = max(longest, pack_seconds)
    return packs, total >= max(_MIN_SECONDS_TO_FORK, _MIN_PACKS_PER_PROCESS * jobs * longest)


def _same_command(before: SpeakerChunk, after: SpeakerChunk) -> bool:
    """Segments of one command's output stay together, or each worker would run it again."""
    return isinstance(after[0].source, Command) and before[-1].source == after[0].source


def _run_pack(
    task: Callable[[SpeakerChunk], Iterable[Outcome]],
    failed: Callable[[Utterance, AsrkitError], Outcome] | None,
    pack: Sequence[SpeakerChunk],
) -> list[list[Outcome]]:
    def run(chunk: SpeakerChunk) -> list[Outcome]:
        try:
            return list(task(chunk))
        except (AsrkitError, OSError, CancelledError):  # these concern the whole batch
            raise
        except Exception as error:
            if not failed:
                raise
            if len(chunk) == 1:
                return [failed(chunk[0], unforeseen_failure(chunk[0].name, error))]
        # Which utterance is to blame shows only when each is run alone.
        return [outcome for utterance in chunk for outcome in run([utterance])]

    return list(parallel_map(run, pack))
