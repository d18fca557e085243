import numpy as np
import pytest
import soundfile

from asrkit.corpus.inputs import find_inputs
from asrkit.formats.kaldi_table import read_table


def test_an4(asrkit, tmp_path, record):
    source, data = tmp_path / "an4", tmp_path / "data"
    for name in ("an4_clstk/mb/an1-mb-b.flac", "an4_clstk/fa/an2-fa-b.wav", "an4test_clstk/fc/an3-fc-b.wav"):
        record(source / "wav" / name)
    (source / "etc").mkdir()
    (source / "etc/an4_train.transcription").write_text("<s> YES </s> (an1-mb-b)\n<s> GO </s> (an2-fa-b)\n")
    (source / "etc/an4_test.transcription").write_text("A B (an3-fc-b)\nC (an4-fc-b)\nno id\n")
    errors = asrkit("prepare", "an4", source, data, code=1).stderr
    assert "transcription:2: there is no recording an4-fc-b" in errors and "transcription:3: " in errors
    assert (data / "train/text").read_text() == "fa-an2-fa-b GO\nmb-an1-mb-b YES\n"
    assert (data / "test/utt2spk").read_text() == "an3-fc-b fc\n"
    asrkit("data", "check", data / "train")


def test_librispeech_part_and_root(asrkit, tmp_path, record):
    for part, speaker in (("dev", 19), ("dev", 198), ("test", 7)):
        chapter = tmp_path / f"root/{part}/{speaker}/5"
        record(chapter / f"{speaker}-5-0000.flac")
        (chapter / f"{speaker}-5.trans.txt").write_text(f"{speaker}-5-0000 GET 'EM\n")
    asrkit("prepare", "librispeech", tmp_path / "root/dev", tmp_path / "one")
    asrkit("prepare", "librispeech", tmp_path / "root", tmp_path / "all")
    assert (tmp_path / "one/text").read_text() == "19-5-0000 GET 'EM\n198-5-0000 GET 'EM\n"
    assert (tmp_path / "all/dev/text").read_text() == (tmp_path / "one/text").read_text()
    assert (tmp_path / "all/test/spk2utt").read_text() == "7 7-5-0000\n"


def test_fsdd(asrkit, tmp_path, record):
    for name in ("7_theo_4", "7_theo_5", "0_theo_40"):
        record(tmp_path / f"fsdd/recordings/{name}.wav")
    asrkit("prepare", "fsdd", tmp_path / "fsdd", tmp_path / "data")
    assert (tmp_path / "data/test/text").read_text() == "7_theo_4 seven\n"
    assert (tmp_path / "data/train/text").read_text() == "0_theo_40 zero\n7_theo_5 seven\n"


@pytest.mark.parametrize("layout", ["an4", "fsdd", "librispeech", "folder", "table"])
def test_a_source_of_another_layout_is_refused(asrkit, tmp_path, record, layout):
    record(tmp_path / "in/a.wav")
    assert (
        str(tmp_path / "in") in asrkit("prepare", layout, tmp_path / "in", tmp_path / "data", code=2).stderr
    )
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ([], "It's 2.5 [noise] OK"),
        (["--spell-numbers"], "It's two point five [noise] OK"),
        (["--verbatim"], "It’s 2.5, [noise] OK?"),
    ],
)
def test_folder_with_sidecars(asrkit, tmp_path, record, options, text):
    record(tmp_path / "in/day 1/a.wav")
    record(tmp_path / "in/lone.wav")
    (tmp_path / "in/day 1/a.txt").write_text("It’s 2.5,\n[noise] OK?", encoding="utf-8")
    assert (
        "lone.wav" in asrkit("prepare", "folder", tmp_path / "in", tmp_path / "data", *options, code=1).stderr
    )
    assert read_table(tmp_path / "data/text") == {"day_1/a": text}


def test_folder_per_word_has_the_ids_of_the_folder(asrkit, tmp_path, record):
    for name in ("да/1.wav", "turn_on/ann/1.wav"):
        record(tmp_path / "in" / name)
    asrkit("prepare", "folder", tmp_path / "in", tmp_path / "data")
    assert read_table(tmp_path / "data/text") == {"turn_on/ann/1": "turn on", "да/1": "да"}
    prepared, direct = ([(u.id, u.speaker) for u in find_inputs([tmp_path / n])] for n in ("data", "in"))
    assert prepared == direct


def test_wav_copies_are_exact_and_can_be_made_again(asrkit, tmp_path, record):
    samples = record(tmp_path / "in/yes/a.flac")
    (tmp_path / "in/yes/empty.wav").touch()
    call = ("prepare", "folder", tmp_path / "in", tmp_path / "data", "--wav")
    for _ in range(2):
        assert "empty.wav" in asrkit(*call, code=1).stderr
    copy = tmp_path / "data/wav/yes/a.wav"
    assert read_table(tmp_path / "data/wav.scp") == {"yes/a": str(copy)}
    assert soundfile.info(copy).subtype == "PCM_16"
    assert np.array_equal(soundfile.read(copy, dtype="int16")[0], samples)
    copy.write_text("edited")
    assert "--force" in asrkit(*call, code=2).stderr and copy.read_text() == "edited"
    asrkit(*call, "--force", code=1)
    assert np.array_equal(soundfile.read(copy, dtype="int16")[0], samples)


def test_rate_resamples_the_copies(asrkit, tmp_path):
    def tone(rate):
        return 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate)

    (tmp_path / "in/yes").mkdir(parents=True)
    soundfile.write(tmp_path / "in/yes/a.wav", tone(48000), 48000)
    call = ("prepare", "folder", tmp_path / "in", tmp_path / "data", "--rate", "16000")
    assert "--wav" in asrkit(*call, code=2).stderr
    asrkit(*call, "--wav")
    samples, rate = soundfile.read(tmp_path / "data/wav/yes/a.wav")
    assert rate == 16000
    np.testing.assert_allclose(samples[200:-200], tone(16000)[200:-200], atol=1e-3)
