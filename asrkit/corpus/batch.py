"""One task over many utterances: dealt out evenly, never done twice, and given back in order."""

import logging
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path

from asrkit.corpus.batch_journal import OutcomeStore
from asrkit.corpus.utterance import Command, Utterance
from asrkit.execution.workers import Outcome, Workers, parallel_map

log = logging.getLogger(__name__)

# Utterances whose outcomes depend on one another, in the order of the batch.
SpeakerChunk = Sequence[Utterance]

# Shares travel in packs, so that a short one does not cost more to send than to do.
_PACKS_A_JOB = 50
_PACK_SECONDS = (2.0, 120.0)
# Processes cannot help each other, so they pay only where none is left with much at the end.
_MIN_PACKS_A_PROCESS = 4
_MIN_SECONDS_TO_FORK = 60.0

_BYTES_A_SECOND = {".wav": 32_000, ".sph": 32_000, ".flac": 18_000}
_COMPRESSED_BYTES_A_SECOND = 4_000
_USUAL_SECONDS = 10.0


def run_batch(
    task: Callable[[SpeakerChunk], Iterable[Outcome]],
    utterances: Sequence[Utterance],
    workers: Workers,
    shares: Sequence[SpeakerChunk] | None = None,
    outcome_store: OutcomeStore[Outcome] | None = None,
) -> Generator[Outcome, None, None]:
    """The outcome of each utterance, in their order. `task` gives those of one share.

    Without `shares`, each utterance is one. What an earlier run left in `outcome_store` is taken from there.
    """
    shares = [(own,) for own in utterances] if shares is None else _by_first(shares, utterances)
    origins = [outcome_store.fingerprint(share) if outcome_store else None for share in shares]
    known = [bool(outcome_store and outcome_store.has(*pair)) for pair in zip(shares, origins, strict=True)]
    if kept := sum(len(share) for share, done in zip(shares, known, strict=True) if done):
        log.info("%d of %d were done by an earlier run", kept, len(utterances))
    packs, even = _packs([share for share, done in zip(shares, known, strict=True) if not done], workers.jobs)
    due = iter(utterances)
    next_due = next(due, None)
    early: dict[str, Outcome] = {}
    if even and workers.may_fork and workers.jobs > 1:
        from asrkit.execution.forks import ForkedWorkers  # multiprocessing is slow to import

        workers = ForkedWorkers(workers.executor, workers.jobs)
    with closing(workers.map(partial(_do_pack, task), packs)) as packed:
        fresh = chain.from_iterable(packed)
        for share, origin, done in zip(shares, origins, known, strict=True):
            outcomes = outcome_store.load(share, origin) if outcome_store and done else next(fresh)
            if outcome_store and not done:
                outcome_store.save(share, origin, outcomes)
            early.update(zip((own.id for own in share), outcomes, strict=True))
            while next_due and next_due.id in early:
                yield early.pop(next_due.id)
                next_due = next(due, None)


def estimated_seconds(utterance: Utterance) -> float:
    """A guess at the length, for which no audio is opened."""
    source = utterance.source
    if utterance.end is not None:
        return max(0.0, utterance.end - utterance.start)
    if not isinstance(source, Path):
        return _USUAL_SECONDS
    try:
        size = os.stat(source).st_size
    except (OSError, ValueError):
        return 0.0
    return size / _BYTES_A_SECOND.get(source.suffix.lower(), _COMPRESSED_BYTES_A_SECOND)


def _by_first(shares: Sequence[SpeakerChunk], utterances: Sequence[Utterance]) -> list[SpeakerChunk]:
    """In this order, at most one share of each speaker waits for its turn, however speakers alternate."""
    led_by = {share[0].id: share for share in shares}
    return [led_by[own.id] for own in utterances if own.id in led_by]


def _packs(shares: Sequence[SpeakerChunk], jobs: int) -> tuple[list[list[SpeakerChunk]], bool]:
    """Runs of shares, and whether they are many and small enough for processes."""
    lengths = [sum(map(estimated_seconds, share)) for share in shares]
    total = sum(lengths)
    size = min(max(total / jobs / _PACKS_A_JOB, _PACK_SECONDS[0]), _PACK_SECONDS[1])
    packs: list[list[SpeakerChunk]] = []
    filled = longest = 0.0
    for share, seconds in zip(shares, lengths, strict=True):
        if not packs or (filled + seconds > size and not _one_command(packs[-1][-1], share)):
            packs.append([])
            filled = 0.0
        packs[-1].append(share)
        filled += seconds
        longest = max(longest, filled)
    return packs, total >= max(_MIN_SECONDS_TO_FORK, _MIN_PACKS_A_PROCESS * jobs * longest)


def _one_command(before: SpeakerChunk, after: SpeakerChunk) -> bool:
    """Segments of one command's output stay together, or each worker would run it again."""
    return isinstance(after[0].source, Command) and before[-1].source == after[0].source


def _do_pack(
    task: Callable[[SpeakerChunk], Iterable[Outcome]], pack: Sequence[SpeakerChunk]
) -> list[list[Outcome]]:
    return list(parallel_map(lambda share: list(task(share)), pack))
