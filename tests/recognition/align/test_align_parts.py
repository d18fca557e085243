from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.acoustic.hmms import WORD_POSITIONS, Hmms
from asrkit.acoustic.model import AcousticModel, FrontEnd
from asrkit.acoustic.topology import Topologies, Topology
from asrkit.features.settings import FeatureSettings
from asrkit.language.word_graph import EPSILON
from asrkit.recognition.align.anchors import split_at_anchors
from asrkit.recognition.align.confidence import DoubtfulRegion, score_alignment
from asrkit.recognition.align.filler import FILLER
from asrkit.recognition.align.flexible import FlexibleAligner, WordSpan, flexible_graph
from asrkit.recognition.align.transcript import Branch, NormalizedTranscript
from asrkit.result import Phone
from asrkit.text.readings import Token, read_tokens


@pytest.mark.parametrize("length", [0, 1, 2, 7, 8, 21])
def test_a_filler_leads_once_to_each_later_word_and_to_no_earlier_one(length):
    graph = flexible_graph(range(length))

    def reached(state):
        onward = graph.target[(graph.source == state) & (graph.word == EPSILON)]
        return [state] if state <= length else [end for target in onward for end in reached(target)]

    for state in range(length + 1):
        (after,) = graph.target[(graph.source == state) & (graph.word == graph.words.index(FILLER))]
        assert sorted(reached(after)) == list(range(state, length + 1))


def numbered(*bounds):
    return [str(number) for number in range(*bounds)]


def test_cuts_are_made_only_inside_runs_of_matching_words():
    # Words 30 to 49 are not spoken, and the fourth segment is not written.
    hypotheses = [
        numbered(10),
        numbered(10, 20),
        [*numbered(20, 30), "50"],
        ["7", "3"],
        numbered(51, 60),
        ["60", "61"],
    ]
    assert split_at_anchors(hypotheses, numbered(62)) == [
        (slice(0, 1), slice(0, 10)),
        (slice(1, 2), slice(10, 20)),
        (slice(2, 5), slice(20, 60)),
        (slice(5, 6), slice(60, 62)),
    ]


def test_a_wholly_wrong_transcript_is_still_cut_into_small_regions():
    regions = split_at_anchors([["x"] * 80] * 120, numbered(10_000))
    assert max(words.stop - words.start for _, words in regions) <= 400


@given(
    st.lists(st.lists(st.sampled_from("ab"), max_size=9), min_size=1, max_size=12),
    st.lists(st.sampled_from("ab"), max_size=20),
    st.sampled_from([1, 60]),
)
def test_regions_cover_all_segments_and_words_in_order(hypotheses, words, repeats):
    regions = split_at_anchors(hypotheses, words * repeats)
    for side, whole in enumerate([hypotheses, words * repeats]):
        indices = list(range(len(whole)))
        assert [index for region in regions for index in indices[region[side]]] == indices


class IdealScorer:
    """Scores of an ideal model with 30 ms frames: each letter is a frame of that phone, and `.` a pause."""

    stride = 3
    phones = ("<sil>", *"abcdef")

    def __init__(self, frames):
        self.labels = np.array([".abcdef".index(frame) for frame in frames])

    def blocks(self):
        scores = np.where(np.arange(len(self.phones)).repeat(2) == self.labels[:, None], 0, -8)
        return np.split(scores.astype(np.float32), [0, len(scores) // 2])


def spans_of(frames, words, usual=None, branches=()):
    topologies = Topologies.of([Topology.onset_and_rest()] * len(IdealScorer.phones))
    size = len(IdealScorer.phones)
    tying = [np.tile([2 * phone, 2 * phone + 1], (size, WORD_POSITIONS, size, 1)) for phone in range(size)]
    scorer = IdealScorer(frames)
    acoustic = AcousticModel(
        FrontEnd(FeatureSettings()), Hmms.tied(IdealScorer.phones, topologies, tying), scorer
    )
    pronunciations = {index: [tuple(word)] for index, word in enumerate(words)}
    return FlexibleAligner(acoustic, 1.0).spans(
        [(scorer, 10.0)], pronunciations, range(usual or len(words)), branches
    )


def test_a_frame_is_timed_by_the_middle_of_its_window():
    first, second = spans_of("...aaabb..ccccd.", ["ab", "cd"])
    # Between windows that start 10 ms apart and last 25 ms, the border is 7.5 ms after the later one's start.
    times = [time for phone in first.phones + second.phones for time in (phone.start, phone.end)]
    assert times == pytest.approx(10.0075 + 0.03 * np.array([3, 6, 6, 8, 10, 14, 14, 15]), abs=6e-4)
    assert [phone.phone for phone in first.phones + second.phones] == list("abcd")


def test_sound_without_words_and_words_without_sound_become_gaps():
    spans = spans_of(
        "..aaabbb..eeefffeeefff..ccccdddd....bbbbaaaa..", ["ab", "cd", "dac", "cad", "dcb", "ba"]
    )
    assert [span.word_index for span in spans] == [0, None, 1, None, 5]
    assert (spans[1].start, spans[1].end) == pytest.approx((10.3075, 10.6675), abs=6e-4)


@pytest.mark.parametrize(
    ("frames", "found"),
    [
        ("..aaabbbcccdddeeefff..", [0, 1, 2]),
        ("..aaabbbdddaaa...fffccceeefff..", [0, 3, 4, 2]),
        ("..aaabbbcccddd..", [0, 1]),
    ],
)
def test_the_audio_chooses_among_branches(frames, found):
    branches = [Branch(1, 2, range(3, 5)), Branch(2, 3, range(0))]
    spans = spans_of(frames, ["ab", "cd", "ef", "da", "fc"], 3, branches)
    assert [span.word_index for span in spans] == found


def test_a_branch_does_not_win_by_having_more_words():
    spans = spans_of("..aaabbbcccddd..", ["abcd", "ab", "cd"], 1, [Branch(0, 1, range(1, 3))])
    assert [span.word_index for span in spans] == [0]


def word_span(index, start, end, log_likelihood_ratio=5.0):
    return WordSpan(index, start, end, (Phone("a", start, end),), log_likelihood_ratio)


def test_every_written_word_is_timed_and_the_doubts_are_named():
    transcript = NormalizedTranscript(read_tokens(["One,", "22", "ab", "—", "cdef", "x"], (), english=True))
    spans = [
        word_span(0, 0.1, 0.4),
        word_span(1, 0.4, 0.7),
        word_span(2, 0.7, 1.0),
        WordSpan(None, 1.2, 1.8, (), 0),
        word_span(5, 2, 2.3),
    ]
    words, doubts = score_alignment(transcript, spans, 3.0)
    assert [(word.word, word.doubted) for word in words] == [
        ("One,", False),
        ("22", False),
        ("ab", True),
        ("cdef", True),
        ("x", False),
    ]
    assert [word.start for word in words] == pytest.approx([0.1, 0.4, 1.2, 1.4, 2.0])
    assert all(one.end <= other.start for one, other in pairwise(words))
    assert doubts == [DoubtfulRegion(1.2, 1.8, ("ab", "cdef"))]


def test_a_word_is_doubted_if_it_fits_badly_or_touches_unwritten_sound():
    transcript = NormalizedTranscript([Token(word, [word]) for word in "abc"])
    spans = [
        word_span(0, 0, 0.4, log_likelihood_ratio=-40),
        word_span(1, 0.4, 0.8),
        WordSpan(None, 1.0, 1.3, (), 0),
        word_span(2, 1.3, 1.7),
    ]
    words, doubts = score_alignment(transcript, spans, 2.0)
    assert [word.doubted for word in words] == [True, False, True]
    assert words[0].confidence < 0.5 < words[2].confidence
    assert doubts == [DoubtfulRegion(0, 0.4, ("a",)), DoubtfulRegion(1.0, 1.7, ("c",), unwritten=True)]
