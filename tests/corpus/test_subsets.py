from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.corpus.subsets import hold_out
from asrkit.corpus.utterance import Utterance


def utterances_of(speakers):
    return [Utterance(f"u{n}", Path("x.wav"), f"u{n}", speaker=speaker) for n, speaker in enumerate(speakers)]


def test_whole_speakers_are_held_out_where_there_are_many():
    kept, held_out = hold_out(utterances_of(f"s{n % 20}" for n in range(200)), 0.1)
    assert len(held_out) == 20 and not {u.speaker for u in kept} & {u.speaker for u in held_out}


@pytest.mark.parametrize("speakers", [[None], ["a"], ["a", "b"], ["a"] * 96 + ["b", "c", "d", "e"]])
def test_utterances_are_held_out_where_speakers_are_few_or_unbalanced(speakers):
    assert len(hold_out(utterances_of(speakers * (200 // len(speakers))), 0.2)[1]) == 40


@given(st.lists(st.sampled_from([None, *"abcdefg"]), min_size=2, max_size=40), st.floats(0.01, 0.99))
def test_a_partition_with_no_empty_side_whatever_the_order(speakers, share):
    utterances = utterances_of(speakers)
    kept, held_out = hold_out(utterances, share)
    assert kept and held_out and sorted(kept + held_out, key=utterances.index) == utterances
    assert hold_out(utterances[::-1], share)[1] == held_out[::-1]
