from itertools import pairwise

import numpy as np
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from asrkit.corpus.data_dir import read_data_dir
from asrkit.corpus.utterance import Utterance
from asrkit.recognition.labelling import labelled_segments
from asrkit.result import Result, Word

TALK = Utterance("talk", b"", "talk", start=100.0)


def segments(words, seconds, **fields):
    result = Result(tuple(words), **fields)
    return list(labelled_segments(TALK, result, seconds, 0.85))


def test_doubtful_phrases_are_left_out_and_neighbours_joined():
    words = [
        *(Word("one", 0.1, 0.5), Word("phrase", 0.5, 1.0), Word("another", 1.3, 2.0)),
        *(Word("unsure", 2.2, 2.6, 0.7), Word("mostly", 2.6, 3.0, 0.8)),
        Word("alone", 3.5, 4.0),
        *(Word("sure", 5.0 + n, 6.0 + n, 1.0 if n else 0.3) for n in range(6)),
        Word("1984", 12.0, 13.0),
    ]
    assert [(s.id, s.start, s.end, s.text) for s in segments(words, 14)] == [
        ("talk-0010000-0010210", 100.0, 102.1, "one phrase another"),
        ("talk-0010330-0010420", 103.3, 104.2, "alone"),
    ]


def test_a_written_word_is_never_cut():
    words = [Word("call", 0, 1), Word("five", 2, 3), Word("six", 4, 5)]
    written = (Word("Call", 0, 1), Word("56.", 2, 5))
    assert [(s.text, s.written) for s in segments(words, 5, written=written)] == [
        ("call", "Call"),
        ("five six", "56."),
    ]


@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 0.1, 0.3, 2]), st.sampled_from([0.5, 1.5])), max_size=60))
def test_sure_words_are_all_kept_in_short_segments_that_do_not_overlap(pauses_and_lengths):
    times = np.cumsum(pauses_and_lengths).reshape(-1, 2).round(6).tolist()
    words = [Word("w" * number, start, end) for number, (start, end) in enumerate(times, 1)]
    found = segments(words, 999)
    assert " ".join(segment.text for segment in found) == " ".join(word.word for word in words)
    assert all(left.end <= right.start for left, right in pairwise(found))
    for segment in found:
        assert segment.end - segment.start <= 15.001
        inside = [w.word for w in words if segment.start < w.end + 99.99 and w.start + 100.01 < segment.end]
        assert segment.text.split() == inside


def test_a_model_of_ones_own_labels_a_long_recording(asrkit, demo_data, demo_model, tmp_path):
    clips = read_data_dir(demo_data / "test")[:14]
    audio = [np.pad(clip.read(8000), 4000) for clip in clips]
    (tmp_path / "audio").mkdir()
    soundfile.write(tmp_path / "audio/long.wav", np.concatenate(audio), 8000)
    (tmp_path / "audio/empty.wav").touch()
    arguments = ("prepare", "unlabelled", tmp_path / "audio", tmp_path / "data", "--model", demo_model)
    assert "empty.wav" in asrkit(*arguments, "--jobs", 1, code=1).stderr
    ends = np.cumsum([len(samples) / 8000 for samples in audio])
    found = read_data_dir(tmp_path / "data")
    errors = sum(
        Levenshtein.distance(segment.text.split(), clips[np.searchsorted(ends, segment.start)].text.split())
        for segment in found
    )
    asrkit(*arguments, "--jobs", 1, "--verbatim", "--force", code=1)
    assert any("Press 3 " in s.text or "Press three " in s.text for s in read_data_dir(tmp_path / "data"))
    assert len(found) >= 6 and errors <= 0.15 * sum(len(segment.text.split()) for segment in found)
