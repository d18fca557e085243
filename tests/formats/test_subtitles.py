from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from asrkit.formats.subtitles import SubtitleStyle, format_srt, format_vtt, make_cues
from asrkit.result import Word


def timed_words(timings):
    """From (word, its length, the pause after it), in hundredths of a second."""
    words, now = [], 0
    for word, length, pause in timings:
        words.append(Word(word, now / 100, (now + length) / 100))
        now += length + pause
    return words, now / 100


def test_the_two_formats_and_markup_as_text():
    words = [Word("<b>R&D", 3599.9996, 3600.2), Word("-->", 3600.2, 3600.3), Word("{\\an8}", 3661.5, 3663.0)]
    assert format_vtt(words, 4000) == (
        "WEBVTT\n\n01:00:00.000 --> 01:00:01.000\n&lt;b&gt;R&amp;D --&gt;\n\n"
        "01:01:01.500 --> 01:01:03.000\n{\\an8}\n\n"
    )
    assert format_srt(words, 4000) == (
        "1\n01:00:00,000 --> 01:00:01,000\n‹b›R&D --›\n\n2\n01:01:01,500 --> 01:01:03,000\n❴\\an8❵\n\n"
    )
    assert (format_srt([], 1), format_vtt([], 1)) == ("", "WEBVTT\n\n")


@given(
    st.lists(
        st.tuples(
            st.text("ab", min_size=1, max_size=14), st.integers(5, 90), st.sampled_from([0, 0, 0, 20, 90])
        ),
        min_size=20,
        max_size=60,
    ),
    st.integers(14, 60),
)
def test_cues_are_readable_and_lose_nothing(timings, length):
    words, duration = timed_words(timings)
    cues = make_cues(words, duration, SubtitleStyle(length))
    assert [word for cue in cues for word in cue.text.split()] == [w.word for w in words]
    assert all(cue.text.count("\n") < 2 and max(map(len, cue.text.split("\n"))) <= length for cue in cues)
    assert all(0 < cue.end - cue.start <= 7.000001 and cue.end <= duration for cue in cues)
    assert all(cue.end <= following.start for cue, following in pairwise(cues))
    after_pauses = {word.start for before, word in pairwise(words) if word.start - before.end > 0.8}
    assert after_pauses <= {cue.start for cue in cues}


def test_a_break_falls_on_a_short_pause_and_leaves_no_lone_word():
    def sizes(timings):
        return [len(cue.text.split()) for cue in make_cues(*timed_words(timings))]

    assert sizes([("word", 20, 25 * (n == 6)) for n in range(20)]) == [7, 13]
    assert sorted(sizes([("word", 20, 0)] * 17)) == [8, 9]


def test_wide_characters_count_twice_and_a_long_word_stays_whole():
    assert (
        make_cues(*timed_words([("日本語", 20, 0)] * 8))[0].text.split("\n") == [" ".join(["日本語"] * 4)] * 2
    )
    assert make_cues(*timed_words([("x" * 60, 900, 0)]))[0].text == "x" * 60


def test_a_cue_stays_until_it_can_be_read_but_gives_way_to_the_next():
    def ends(pause, speed):
        words, _ = timed_words([("x" * 19, 50, 0), ("x" * 20, 50, pause), ("x", 50, 0)])
        return make_cues(words, 60, SubtitleStyle(reading_speed=speed))[0].end

    assert [ends(900, 20), ends(900, 10), ends(100, 10), ends(900, 1)] == [2, 4, 2, 7]


def test_breaks_follow_the_punctuation_but_not_that_of_a_title():
    def texts(text, length):
        words, duration = timed_words([(word, 40, 0) for word in text.split()])
        return [cue.text for cue in make_cues(words, duration, SubtitleStyle(length))]

    assert texts("If it rains, we all stay in the house", 30) == ["If it rains,\nwe all stay in the house"]
    assert texts("“We must now go home.” Ask Dr. Lee why we do", 16) == [
        "“We must now\ngo home.”",
        "Ask Dr. Lee\nwhy we do",
    ]


def test_words_without_time_still_get_cues_that_have_some():
    cues = make_cues([Word("x" * 40, 2.0, 2.0)] * 6, 2.0)
    assert len(cues) == 3
    assert all(cue.start < cue.end <= 2 for cue in cues)
    assert all(cue.end <= following.start for cue, following in pairwise(cues))


def test_a_cue_does_not_end_a_sentence_and_break_off_within_the_next():
    text = "Sit down now. We have a lot of things to go over here"
    cues = make_cues(*timed_words([(word, 40, 0) for word in text.split()]), SubtitleStyle(16))
    assert cues[0].text == "Sit down now."
