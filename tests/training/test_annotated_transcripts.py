from pathlib import Path

from asrkit.corpus.utterance import Utterance
from asrkit.training.data.transcripts import prepare_transcripts


def test_a_marker_is_trained_on_only_if_the_lexicon_has_it(tmp_path):
    (tmp_path / "words.dict").write_text("yes Y EH S\nno N OW\n[cough] K AO F\n")
    utterance = Utterance(
        "a", Path("a.wav"), "a", text="00:00:07 AGENT: <i>yes</i> [cough] (laughs) [hum] no"
    )

    def words(lexicon):
        return prepare_transcripts([utterance], lexicon, whole_words=False).transcribed[0][1]

    assert words(None) == ("yes", "no")
    assert words(tmp_path / "words.dict") == ("yes", "[cough]", "no")
