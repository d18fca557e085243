"""The transcript as it was read out: the branches that the search took in place of the usual words."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from asrkit.recognition.align.confidence import fits_well
from asrkit.recognition.align.flexible import WordSpan
from asrkit.recognition.align.transcript import NormalizedTranscript
from asrkit.text.readings import Token


def as_read(
    transcript: NormalizedTranscript, spans: Sequence[WordSpan]
) -> tuple[NormalizedTranscript, list[WordSpan]]:
    """A transcript that leaves no choice, and the spans with the indices of its words."""
    found = {span.word_index: span for span in spans}
    taken = {
        branch.start: branch for branch in transcript.branches if branch.words and branch.words[0] in found
    }
    readings = []
    for position, end in pairwise(transcript.token_starts):
        indices: list[int] = []
        while position < end:
            branch = taken.get(position)
            indices += branch.words if branch else [position]
            position = branch.end if branch else position + 1
        readings.append(indices)
    unspoken: set[int] = set()
    for tokens, presumed in transcript.optional:
        heard = [found.get(index) for token in tokens for index in readings[token]]
        if not (any(heard) if presumed else all(span and fits_well(span) for span in heard)):
            unspoken.update(tokens)
    kept = [token for token in range(len(readings)) if token not in unspoken]
    renumbered: dict[int | None, int] = {
        index: new for new, index in enumerate(index for token in kept for index in readings[token])
    }
    tokens_read = [
        Token(transcript.tokens[token].written, [transcript.all_words[index] for index in readings[token]])
        for token in kept
    ]
    spans_read = [replace(span, word_index=renumbered.get(span.word_index)) for span in spans]
    return NormalizedTranscript(tokens_read), spans_read
