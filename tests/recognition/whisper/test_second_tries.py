"""Whisper's network is replaced by a script of its known failures. The audio and the aligner are real."""

import numpy as np
import pytest

from asrkit.corpus.utterance import Utterance
from asrkit.pretrained import open_whisper
from asrkit.recognition.transcription import WhisperOptions
from asrkit.recognition.whisper.decoder import EncodedWindow, Hypothesis, WhisperDecoder
from asrkit.recognition.whisper.transcriber import WhisperTranscriber
from asrkit.result import Word
from asrkit.signal.audio import encode_audio, read_audio

RATE = 16000
TEXTS = {
    "vm-delete": "Press 7 to delete this message.",
    "conf-extended": "The conference has been extended.",
    "vm-newpassword": "Please enter your new password, followed by the pound key.",
    "auth-thankyou": "Thank you.",
}
PRESS, CONFERENCE, PASSWORD, THANKS = TEXTS.values()


@pytest.fixture(scope="module")
def transcriber(tiny_whisper):
    return WhisperTranscriber(open_whisper(tiny_whisper), WhisperOptions())


@pytest.fixture
def transcribe(transcriber, demo, monkeypatch):
    """The result for the recordings of these sentences, when the windows get these hypotheses in turn."""

    def run(sentences, *hypotheses, probability=0.9):
        script = [Hypothesis(h, -0.2, 0.02) if isinstance(h, str) else h for h in hypotheses]
        monkeypatch.setattr(WhisperDecoder, "encode", lambda _, window: EncodedWindow(window, None))
        monkeypatch.setattr(
            WhisperDecoder, "decode", lambda _, batch, language: [script.pop(0) for _ in batch]
        )
        monkeypatch.setattr(
            WhisperDecoder,
            "attention_times",
            lambda _, encoded, words, language: [Word(word, 0.0, 0.1, probability) for word in words],
        )
        files = {text: next(demo.glob(f"*/{name}.opus")) for name, text in TEXTS.items()}
        samples = np.concatenate([np.pad(read_audio(files[text], RATE), RATE // 4) for text in sentences])
        audio = encode_audio(samples, RATE, "WAV", "FLOAT")
        result = transcriber.transcribe_one(Utterance("a", audio, "a")).entry.result
        assert not script
        return result

    return run


def written(result):
    return " ".join(word.word for word in result.written)


def test_a_skipped_sentence_is_decoded_by_itself(transcribe):
    spoken = [PRESS, CONFERENCE, PASSWORD]
    result, whole = (
        transcribe(spoken, f"{PRESS} {PASSWORD}", CONFERENCE),
        transcribe(spoken, " ".join(spoken)),
    )
    assert written(result) == " ".join(spoken)
    np.testing.assert_allclose([w.start for w in result.words], [w.start for w in whole.words], atol=0.1)


def test_a_window_that_loops_is_decoded_in_halves(transcribe):
    loop = Hypothesis("Press 7 to" + " delete this" * 70 + " del", -0.1, 0.02, truncated=True)
    result = transcribe([PRESS, CONFERENCE, PASSWORD], loop, f"{PRESS} {CONFERENCE}", PASSWORD)
    assert written(result) == f"{PRESS} {CONFERENCE} {PASSWORD}"


@pytest.mark.parametrize("times_spoken", [1, 2])
def test_a_phrase_is_kept_as_often_as_it_was_spoken(transcribe, times_spoken):
    result = transcribe([CONFERENCE] * times_spoken, " ".join([CONFERENCE] * 5))
    assert written(result) == " ".join([CONFERENCE] * times_spoken)


def test_an_endless_loop_in_a_short_window_is_cut(transcribe):
    loop = Hypothesis(f"{CONFERENCE} " * 30 + "The conference ha", -0.1, 0.02, truncated=True)
    assert written(transcribe([CONFERENCE], loop)) == CONFERENCE


@pytest.mark.parametrize("phrase", [THANKS, "Thanks for watching!", "Subtitles by the Amara.org community"])
def test_a_stock_phrase_that_was_not_spoken_is_dropped(transcribe, phrase):
    assert written(transcribe([PRESS], f"{PRESS} {phrase}")) == PRESS


def test_a_stock_phrase_needs_both_the_audio_and_whispers_belief(transcribe):
    assert written(transcribe([THANKS], THANKS)) == THANKS
    assert written(transcribe([THANKS], THANKS, probability=0.05)) == ""


def test_in_a_doubted_window_only_what_fits_the_audio_stays(transcribe):
    doubted = Hypothesis(f"(music) {PRESS} I'm going to go to the next one.", -0.5, 0.7)
    assert written(transcribe([PRESS], doubted)) == PRESS


def test_words_that_the_aligner_cannot_find_keep_whispers_times(transcribe):
    result = transcribe([PRESS], "Совершенно другие слова, without any likeness.")
    assert len(result.written) == 6 and result.confidence < 0.3
    assert {(word.start, word.end) for word in result.written} == {(0.0, 0.1)}


def test_the_language_is_that_of_most_speech_and_one_without_an_aligner_is_reported(
    transcribe, transcriber, monkeypatch, caplog
):
    heard = [{"en": 4.0, "nl": 1.0}, {"en": 1.0, "nl": 22.0}]
    monkeypatch.setattr(transcriber, "_language", None)
    monkeypatch.setattr(WhisperDecoder, "language_seconds", lambda *_: heard.pop(0))
    monkeypatch.setattr("asrkit.recognition.whisper.timing.has_speech", lambda *_: False)
    result = transcribe([PASSWORD] * 17, "Eén.", "Twee, 3.", "Vier.")
    assert (result.language, result.text, written(result)) == ("nl", "eén twee 3 vier", "Eén. Twee, 3. Vier.")
    assert "`nl` are Whisper's own" in caplog.text and "--align-with" in caplog.text
