import os
import pickle
import shlex
import subprocess
from pathlib import Path

import kaldi_native_io
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.corpus.data_dir import read_data_dir, write_data_dir, write_data_dirs
from asrkit.corpus.ids import with_speaker_order
from asrkit.corpus.utterance import Utterance
from asrkit.errors import AsrkitError


def utterance(name, **fields):
    return Utterance(name, Path(f"/audio/{name}.wav"), name, **fields)


def snapshot(folder):
    return {str(file.relative_to(folder)): file.is_file() and file.read_bytes() for file in folder.rglob("*")}


def test_segments_give_their_samples(tmp_path, record, data_dir):
    samples = record(tmp_path / "a call.wav", 1.0, channels=2)
    data = data_dir(wav=f"call {tmp_path}/a call.wav\n", segments="b call 0.5 -1 1\na call 0.25 0.5 0\n")
    first, second = pickle.loads(pickle.dumps(read_data_dir(data)))
    assert np.array_equal(first.read(8000) * 32768, samples[2000:4000, 0])
    assert np.array_equal(np.concatenate(list(second.blocks(8000))) * 32768, samples[4000:, 1])
    assert (first.seconds(), second.seconds(), first.info().seconds) == (0.25, 0.5, 1.0)
    write_data_dir(tmp_path / "copy", [second, first])
    assert (tmp_path / "copy/segments").read_text() == "a call 0.25 0.5 0\nb call 0.5 1 1\n"


def test_speaker_and_text_are_none_unless_given(data_dir):
    data = data_dir(wav="a a.wav\nb b.wav\nc c.wav", utt2spk="a ann\nb b", text="a Hi,  you!\nb")
    assert [(u.speaker, u.text) for u in read_data_dir(data)] == [
        ("ann", "Hi,  you!"),
        (None, ""),
        (None, None),
    ]


def test_relative_paths_try_the_working_directory_first(tmp_path, record, data_dir, monkeypatch):
    data = data_dir(wav="a a.wav\nb b.wav")
    for file in (tmp_path / "a.wav", data / "a.wav", data / "b.wav"):
        record(file)
    monkeypatch.chdir(tmp_path)
    assert [u.source for u in read_data_dir(data)] == [Path("a.wav"), data / "b.wav"]


def test_commands_run_only_when_allowed(tmp_path, record, data_dir):
    samples = record(tmp_path / "a.wav")
    folder = shlex.quote(str(tmp_path))
    data = data_dir(wav=f"a touch {folder}/ran; cat {folder}/a.wav |\nb echo broken >&2; exit 3 |")
    with pytest.raises(AsrkitError, match=r"wav\.scp:1: .*--allow-commands"):
        read_data_dir(data)
    with pytest.raises(AsrkitError, match="--allow-commands"):
        read_data_dir(data, needs_audio=False)[0].read(8000)
    assert not (tmp_path / "ran").exists()
    good, bad = read_data_dir(data, allow_commands=True)
    assert np.array_equal(good.read(8000) * 32768, samples)
    with pytest.raises(AsrkitError, match=r"^b: .*code 3: broken"):
        bad.read(8000)


@pytest.mark.parametrize("name", ["x; true |", "two\nlines.wav", "bad\udcff.wav"])
def test_file_names_that_a_table_would_misread_are_refused(tmp_path, name):
    with pytest.raises(AsrkitError):
        write_data_dir(tmp_path / "out", [Utterance("a", tmp_path / name, "a")])
    assert snapshot(tmp_path) == {}


@pytest.mark.parametrize(
    "segment", ["r 1", "r 2 1", "r -1 1", "r nan 1", "r 0 1,5", "q 0 1", "r 0 1 -1", "r 0 1 0 0"]
)
def test_bad_segments_are_named_by_line(data_dir, segment):
    with pytest.raises(AsrkitError, match="segments:2: b: "):
        read_data_dir(data_dir(wav="r r.wav", segments=f"a r 0 1\nb {segment}"))


def test_kaldi_reads_what_is_written(tmp_path, record):
    samples = record(tmp_path / "é x.wav")
    write_data_dir(
        tmp_path / "out", [Utterance("a", tmp_path / "é x.wav", "a", speaker="s", text="hi\nthere")]
    )
    with kaldi_native_io.SequentialWaveReader(f"scp:{tmp_path}/out/wav.scp") as reader:
        assert [(key, wave.data.numpy()[0].tolist()) for key, wave in reader] == [("a", samples.tolist())]
    with kaldi_native_io.SequentialTokenVectorReader(f"ark:{tmp_path}/out/text") as reader:
        assert list(reader) == [("a", ["hi", "there"])]


@given(st.lists(st.text("aB-_1é", min_size=1, max_size=3), min_size=1, max_size=8))
def test_round_trip_in_the_order_that_kaldi_checks(tmp_path_factory, speakers):
    folder = tmp_path_factory.mktemp("order")
    utterances = with_speaker_order(
        [utterance(f"z{n}", speaker=s, text=f"é {n}") for n, s in enumerate(speakers)]
    )
    write_data_dir(folder, utterances)
    assert set(read_data_dir(folder)) == set(utterances)
    script = "sort -c wav.scp && sort -c text && sort -c spk2utt && sort -c utt2spk && sort -c -k2 utt2spk"
    subprocess.run(script, shell=True, check=True, cwd=folder, env=os.environ | {"LC_ALL": "C"})


def test_speakers_whose_names_begin_alike_are_kept_in_order():
    renamed = with_speaker_order([utterance("z", speaker="ann"), utterance("a", speaker="ann-marie")])
    assert sorted(u.id for u in renamed) == ["ann+z", "ann-marie+a"]


def test_nothing_is_overwritten_unasked(tmp_path):
    out = tmp_path / "out"
    write_data_dir(out, [utterance("a", text="one")])
    (out / "notes").write_text("mine")
    before = snapshot(tmp_path)
    write_data_dir(out, [utterance("a", text="one")])
    for other in (utterance("a", text="two"), utterance("a")):
        with pytest.raises(AsrkitError, match=r"different text; .*--force"):
            write_data_dirs([(tmp_path / "new", [other]), (out, [other])])
    assert snapshot(tmp_path) == before
    write_data_dir(out, [utterance("b")], force=True)
    assert read_data_dir(out) == [utterance("b")]
    assert sorted(os.listdir(out)) == ["notes", "spk2utt", "utt2spk", "wav.scp"]


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    def full_disk(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    with pytest.raises(AsrkitError, match="No space"):
        write_data_dir(tmp_path / "out", [utterance("a")])
    assert snapshot(tmp_path) == {}


def test_mutated_tables_give_utterances_or_a_clear_error(tmp_path):
    tables = {
        "wav.scp": b"r r.wav\n",
        "segments": b"a r 0 1.5\nb r 2 3 0\n",
        "utt2spk": b"a s\n",
        "text": b"a hi\n",
    }
    outcomes = set()

    @given(st.sampled_from(list(tables)), st.integers(0, 20), st.binary(max_size=4))
    def check(name, offset, noise):
        mutated = tables[name][:offset] + noise + tables[name][offset + 1 :]
        for table, content in (tables | {name: mutated}).items():
            (tmp_path / table).write_bytes(content)
        try:
            utterances = read_data_dir(tmp_path)
        except AsrkitError as error:
            assert str(tmp_path) in str(error)
            outcomes.add("refused")
        else:
            assert utterances and all(u.end is None or u.start < u.end for u in utterances)
            assert name == "segments" or [(u.id, u.end) for u in utterances] == [("a", 1.5), ("b", 3)]
            outcomes.add("read")

    check()
    assert outcomes == {"read", "refused"}
