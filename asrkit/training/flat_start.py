"""A first alignment, from no model at all."""

import numpy as np

from asrkit.acoustic.hmms import PLACED_PAUSE, PLACES, Hmms
from asrkit.language.lexicon import Lexicon
from asrkit.search.alignment import Alignment
from asrkit.training.shards import Example


def even_alignment(example: Example, lexicon: Lexicon, hmms: Hmms) -> Alignment | None:
    """Pauses at the quiet ends, and between them equal time for each state of the first pronunciations.

    None where there are fewer frames than states. Each topology must allow its states in order.
    """
    sizes = np.repeat((hmms.topologies.part >= 0).sum(axis=1), PLACES)
    spoken = [phone for word in example.words for phone in hmms.place(lexicon[word][0])] or [PLACED_PAUSE]
    frames, (start, end) = example.frames, example.speech
    if frames < sizes[spoken].sum():
        return None
    if start < sizes[PLACED_PAUSE] or end - start < sizes[spoken].sum():
        start = 0
    if frames - end < sizes[PLACED_PAUSE] or end - start < sizes[spoken].sum():
        end = frames
    placed, lengths, states = [], [], []
    for phones, length in ([PLACED_PAUSE], start), (spoken, end - start), ([PLACED_PAUSE], frames - end):
        if length:
            counts = sizes[phones]
            step = np.arange(length) * counts.sum() // length
            phone = np.repeat(np.arange(len(phones)), counts)[step]
            placed.append(phones)
            lengths.append(np.bincount(phone))
            states.append(step - (np.cumsum(counts) - counts)[phone])
    return Alignment.of_phones(
        *(np.concatenate(parts).astype(np.int32) for parts in (placed, lengths, states))
    )
