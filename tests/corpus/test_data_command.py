import pytest

from asrkit.formats.kaldi_table import read_table


@pytest.fixture
def data(data_dir):
    """Four speakers, who each say yes, no, yes."""
    ids = [f"{speaker}-{n}" for speaker in "abcd" for n in range(3)]
    return data_dir(
        wav="".join(f"{name} exit 1 |\n" for name in ids),
        text="".join(f"{name} {'no' if name[-1] == '1' else 'yes'}\n" for name in ids),
        utt2spk="".join(f"{name} {name[0]}\n" for name in ids),
    )


def ids(folder):
    return list(read_table(folder / "wav.scp"))


def test_check_lists_every_problem_at_once(asrkit, tmp_path, record, data_dir):
    record(tmp_path / "good.wav", 1.0)
    (tmp_path / "bad.wav").write_text("not audio")
    data = data_dir(
        wav=f"bad {tmp_path}/bad.wav\ngone {tmp_path}/gone.wav\ngood {tmp_path}/good.wav\ngood x.wav\n",
        segments="a good 0 1.4\nb good 0 1.6\nc good 1.5 2\nd good 0 1 1\ne good 2 1\nf bad 0 1\n",
        text="b <s> hi\na hi\nc h\x81\nd\ne\nz extra\n",
        utt2spk="a t\nb s\nc t\nd t\ne t\nf t\n",
        spk2utt="s b c\nt a d e\n",
    )
    *problems, verdict = asrkit("data", "check", data, code=1).stdout.replace(f"{data}/", "").splitlines()
    expected = [
        ("segments:2", "ends at 1.6 s, but good lasts 1.00 s"),
        ("segments:3", "starts at 1.5 s"),
        ("segments:4", "channel 1"),
        ("segments:5", "the end after it"),
        ("segments:6", "f is not in text"),
        ("spk2utt:1", "does not give c to s"),
        ("text:1", "reserved <s>"),
        ("text:2", "not sorted"),
        ("text:3", "U+0081"),
        ("text:6", "z is not in segments"),
        ("utt2spk:2", "sort by speaker"),
        ("utt2spk:6", "f is not in spk2utt"),
        ("wav.scp:1", "bad.wav"),
        ("wav.scp:2", "gone is not in segments"),
        ("wav.scp:2", "gone.wav"),
        ("wav.scp:4", "also on line 3"),
    ]
    for problem, (place, cause) in zip(problems, expected, strict=True):
        assert problem.startswith(f"{place}: ") and cause in problem
    assert verdict.endswith("16 problems")


def test_check_runs_commands_only_when_allowed(asrkit, data):
    assert "not checked: 12" in asrkit("data", "check", data).stderr
    assert asrkit("data", "check", data, "--allow-commands", code=1).stdout.count("ended with code 1") == 12


def test_check_of_a_folder_above_names_the_data(asrkit, data):
    assert str(data) in asrkit("data", "check", data.parent, code=2).stderr


@pytest.mark.parametrize(
    ("option", "held"),
    [(["--speakers", "b,d"], "b-0 b-1 b-2 d-0 d-1 d-2"), (["--every", 5], "b-1 d-0")],
)
def test_combine_undoes_split(asrkit, tmp_path, data, option, held):
    asrkit("data", "split", data, tmp_path / "kept", tmp_path / "held", *option)
    assert ids(tmp_path / "held") == held.split()
    assert ids(tmp_path / "kept") == [name for name in ids(data) if name not in held.split()]
    asrkit("data", "combine", tmp_path / "held", tmp_path / "kept", tmp_path / "held", tmp_path / "all")
    for name in ("wav.scp", "text", "utt2spk"):
        assert (tmp_path / "all" / name).read_text() == (data / name).read_text()


def test_split_by_share_holds_whole_speakers(asrkit, tmp_path, data):
    asrkit("data", "split", data, tmp_path / "kept", tmp_path / "held", "--share", 0.5)
    kept, held = (read_table(tmp_path / side / "spk2utt") for side in ("kept", "held"))
    assert len(held) == 2 and sorted([*kept, *held]) == list("abcd")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("kept held --speakers x", "no speaker x; there are: a, b"),
        ("kept held --speakers a,b,c,d", "no utterances"),
        ("kept held --every 2 --share 0.5", "exclude each other"),
        ("kept kept", "different folders"),
        ("data held", "--force"),
    ],
)
def test_a_refused_split_writes_nothing(asrkit, tmp_path, data, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert cause in asrkit("data", "split", data, *arguments.split(), code=2).stderr
    assert list(tmp_path.iterdir()) == [data] and len(ids(data)) == 12


def test_combine_orders_by_speaker_and_refuses_clashes(asrkit, tmp_path, data_dir):
    first = data_dir("first", wav="1 /1.wav", utt2spk="1 zoe")
    asrkit("data", "combine", first, data_dir("second", wav="2 /2.wav", utt2spk="2 al"), tmp_path / "out")
    assert ids(tmp_path / "out") == ["al-2", "zoe-1"]
    clash = data_dir("clash", wav="1 /other.wav", utt2spk="1 zoe")
    assert f"{first} and {clash}" in asrkit("data", "combine", first, clash, tmp_path / "x", code=2).stderr


def test_subset(asrkit, tmp_path, data):
    asrkit("data", "subset", data, tmp_path / "first", "--speakers", "c,d", "--first", 4)
    assert ids(tmp_path / "first") == ["c-0", "c-1", "c-2", "d-0"]
    asrkit("data", "subset", data, tmp_path / "even", "--per-word", 4)
    assert ids(tmp_path / "even") == [f"{speaker}-{n}" for speaker in "abcd" for n in range(2)]
