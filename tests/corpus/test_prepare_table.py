import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from asrkit.corpus.layouts import table
from asrkit.errors import AsrkitError
from asrkit.formats.kaldi_table import read_table

TEXT = {"a1": "Één two", "b2": "three"}


@pytest.fixture
def source(tmp_path, record):
    record(tmp_path / "in/clips/a1.wav")
    record(tmp_path / "in/clips/b2.flac")
    return tmp_path / "in"


@pytest.fixture
def prepare(asrkit, source, tmp_path):
    """Prepare a table, and return the transcripts by id and the messages."""

    def run(content, *options, code=0, encoding="utf-8"):
        (source / "list.csv").write_text(content, encoding=encoding)
        result = asrkit("prepare", "table", source, tmp_path / "data", *options, code=code)
        return None if code == 2 else read_table(tmp_path / "data/text"), result.stderr

    return run


@pytest.mark.parametrize(
    "content",
    [
        'file,text\nclips/a1.wav,"Één, two"\nclips/b2.flac,three\n',
        "file,text\nclips/a1.wav,Één, two\nclips/b2.flac,three\n",
        'file,text\na1.wav,"Één,\ntwo"\nfile,text\nb2.flac,three\n',
        "My corpus, take 2;;\n;;\n Text ; File Name ;\nÉén, two;a1.wav;\n;;\nthree;b2.flac;\n",
        "sep=;\nbestand;tekst\nCLIPS\\A1.WAV;Één, two\nC:\\old\\clips\\b2.wav;three\n",
        'client_id\tpath\tsentence\tup_votes\nx\ta1.mp3\t"Één two\t2\nx\tb2.mp3\tthree"\t0\n',
        'a1|"1, two|"Één, two\nb2|three|three\n',
        "a1|ann|Één two\nb2|ann|three\n",
        "a1|Één two|ann\nb2|three|ann\n",
        "Recordings\na1\tÉén, two.\nb2\tthree\n",
        "a1.wav,Één, two\nb2.flac,three\n",
        "Één two,a1.wav\nthree,b2.flac\n",
    ],
)
def test_tables_as_people_write_them(prepare, content):
    assert prepare(content)[0] == TEXT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(prepare, encoding):
    assert prepare("file\ttext\r\na1\tÉén two\r\nb2\tthree\r\n", encoding=encoding)[0] == TEXT


@pytest.mark.parametrize("columns", [("Geluid", "zin", "wie"), (2, 3, 1)])
def test_named_columns(prepare, tmp_path, columns):
    file, text, speaker = columns
    options = ("--file-column", file, "--text-column", text, "--speaker-column", speaker)
    prepare("wie,geluid,zin,noot\nZoë B,a1,one,x y\nAl,b2,two,z\n", *options)
    assert read_table(tmp_path / "data/text") == {"Al-b2": "two", "Zoë_B-a1": "one"}
    assert read_table(tmp_path / "data/spk2utt") == {"Al": "Al-b2", "Zoë_B": "Zoë_B-a1"}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("a1,yes,ann\nb2,no,bob\n", [], "--text-column"),
        ("a1,yes, please do\nb2,no, thanks\n", [], "--text-column"),
        ("file,speaker\na1,ann\nb2,bob\n", [], "--text-column"),
        ("file,text\na1,yes\n", ["--text-column", "zin"], "no column `zin`; its header is: file, text"),
        ("file,text\na1,yes\n", ["--text-column", "3"], "has 2 columns"),
        ("file,text\na1,yes\na1.wav,no\n", [], "list.csv:3: a1.wav is also on line 2"),
        ("file,text\nx.wav,yes\n", [], "--audio"),
        ("file,text\n", [], "no rows"),
        ("file,speaker,duration\na1,ann,0.1\nb2,bob,0.1\n", [], "--text-column"),
        ("file,emotion\na1,very calm\nb2,sad\n", [], "--text-column"),
        ("a1,0.1\nb2,0.2\n", [], "--text-column"),
        ("file,text\na1,a1.json\nb2,b2.json\n", [], "`text` names files"),
        ("file,label,content\na1,calm,good day\nb2,sad,oh dear\n", [], "could be `label` or `content`"),
        ("a1,gone.txt\n", [], "no transcript gone.txt"),
        ("file,start,text\na1,0.05,yes\n", [], "has `start` but no end"),
        ("file,start,end,text\na1,20,80,yes\n", [], "--time-unit"),
        ("file,start,end,text\na1,0,08,0,09,yes\n", [], "--time-unit"),
        ("a1 yes\n", [], "not a table"),
    ],
)
def test_what_is_ambiguous_is_refused(prepare, content, options, cause):
    assert cause in prepare(content, *options, code=2)[1]


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        ("file,label,utterance\na1,calm,Één two\nb2,sad,three\n", "`utterance` is taken"),
        ("file,utterance,label\na1,u_1,Één two\nb2,u_2,three\n", "`label` is taken"),
        ("file,sentence,transcript\na1,17,Één two\nb2,18,three\n", "`transcript` is taken"),
        ("a1|ann|Één two\nb2|ann|three\n", "column 3 is taken"),
        ("file,p,q,text\na1,0.1,0.2,Één two\nb2,0.3,0.4,three\n", "`p` and `q` are not used"),
    ],
)
def test_a_guess_is_announced(prepare, content, notice):
    text, messages = prepare(content)
    assert text == TEXT and notice in messages


@pytest.mark.parametrize("header", ["", "audio,transcript\n", "audio,text_path\n"])
def test_cells_that_name_transcripts(prepare, source, header):
    (source / "clips/a1.txt").write_text("Één\ntwo\n", "utf-8")
    (source / "b.lab").write_text("three")
    assert prepare(f"{header}a1.wav,a1.txt\nb2.flac,b.lab\n")[0] == TEXT


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("file,start,end,text\ncall,0,1.25,yes\ncall,1.25,2.5,go on\n", []),
        ("Text;End Time (s);File;Start Time (s)\nyes;1,25;call;0\ngo on;2,5;call;1,25\n", []),
        ("file,begin,stop,duration,text\ncall,0:00,00:00:01.250,9,yes\ncall,0:01.25,0:02.5,9,go on\n", []),
        ("file,offset,duration,text\ncall,0,1.25,yes\ncall,1.25,1.25,go on\n", []),
        ("file,onset,offset,text\ncall,0,1.25,yes\ncall,1.25,2.5,go on\n", []),
        ("file,start_ms,end_ms,text\ncall,0,1250,yes\ncall,1250,2500,go on\n", []),
        ("wav,start,stop,wrd\ncall,0,10000,yes\ncall,10000,20000,go on\n", ["--time-unit", "samples"]),
        (
            "file,van,tot,text\ncall,0,1.25,yes\ncall,1.25,2.5,go on\n",
            ["--start-column", "van", "--end-column", 3],
        ),
        ("call.wav\t0\t1.25\tyes\ncall.wav\t1.25\t2.5\tgo on\n", []),
    ],
)
def test_start_and_end_make_segments(prepare, source, record, tmp_path, content, options):
    record(source / "call.wav", seconds=3)
    ids = "call-00000000-00001250", "call-00001250-00002500"
    assert prepare(content, *options)[0] == dict(zip(ids, ["yes", "go on"], strict=True))
    assert read_table(tmp_path / "data/segments") == dict(
        zip(ids, ["call 0 1.25", "call 1.25 2.5"], strict=True)
    )
    assert list(read_table(tmp_path / "data/wav.scp")) == ["call"]


def test_copies_of_segments_are_whole_recordings(prepare, source, record, tmp_path):
    samples = record(source / "call.wav", seconds=3)
    prepare("file,start,end,text\ncall,1,2,yes\ncall,2.5,-1,no\n", "--wav", "--jobs", 1)
    copies = [
        soundfile.read(path, dtype="int16")[0] for path in read_table(tmp_path / "data/wav.scp").values()
    ]
    assert [copy.tolist() for copy in copies] == [samples[8000:16000].tolist(), samples[20000:].tolist()]
    assert not (tmp_path / "data/segments").exists()


def test_rows_with_bad_times_are_named(prepare):
    text, messages = prepare("file,start,end,text\na1,,,all\nb2,0.05,0.02,x\nb2,soon,1,x\nb2,5,6,x\n", code=1)
    assert text == {"a1": "all"}
    assert all(cause in messages for cause in (":3: the end", ":4: the start must be", ":5: 5 to 6 is past"))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("file,start,end,text\na1,70,72,Één two\nb2,80,81,three\n", ["--no-times"]),
        ("file,from,to,duration,text\na1,nl,en,7.5,Één two\nb2,nl,en,8,three\n", []),
    ],
)
def test_whole_recordings(prepare, content, options):
    assert prepare(content, *options)[0] == TEXT


def test_bad_rows_are_named_and_the_rest_written(prepare):
    content = "file,text,size\ngone.wav,x,1\nother/a1.wav,x,1\na1.wav,x,y,1\na1.wav\na1.wav,,1\nb2,three,1\n"
    text, messages = prepare(content, code=1)
    assert text == {"a1": "", "b2": "three"}
    assert [f"list.csv:{line}:" in messages for line in range(2, 8)] == [True] * 5 + [False]


def test_a_missing_first_recording_is_not_taken_for_a_header(prepare):
    assert "list.csv:1: there is no recording c3" in prepare("c3|one\nb2|three\n", code=1)[1]


def test_a_stem_in_two_folders_is_not_guessed(prepare, source, record):
    record(source / "more/a1.wav")
    text, messages = prepare("file,text\na1,one\nb2,three\n", code=1)
    assert text == {"b2": "three"} and "clips/a1.wav or " in messages


def test_spellings_of_a_speaker(prepare, tmp_path, source, record):
    record(source / "clips/c3.wav")
    _, messages = prepare("file,text,speaker\na1,x,Zoë\nb2,x,Zoe\u0308\nc3,x,zoë.\n")
    assert read_table(tmp_path / "data/spk2utt") == {"Zoë": "a1 b2", "zoë.": "c3"}
    assert "Zoë and zoë. are taken as two speakers" in messages


def test_audio_elsewhere(asrkit, source, tmp_path):
    (tmp_path / "lists").mkdir()
    (tmp_path / "lists/x.txt").write_text("a1\tone\n")
    asrkit("prepare", "table", tmp_path / "lists/x.txt", tmp_path / "data", "--audio", source)
    assert read_table(tmp_path / "data/wav.scp") == {"a1": str(source / "clips/a1.wav")}


def test_mutated_tables_give_utterances_or_a_clear_error(source):
    content, counts = b'file,text,speaker\nclips/a1.wav,"one, two",ann\nb2,three,bob\n', set()

    @given(
        st.integers(0, 50), st.integers(0, 9), st.binary(max_size=3) | st.text('",|\t\n/.').map(str.encode)
    )
    def check(offset, cut, noise):
        (source / "list.csv").write_bytes(content[:offset] + noise + content[offset + cut :])
        try:
            ids = {u.id for u in table.read(source, lambda error: None)[""]}
        except AsrkitError as error:
            assert "list.csv" in str(error)
            counts.add("refused")
        else:
            assert ids <= set(TEXT)
            counts.add(len(ids))

    check()
    assert counts == {"refused", 1, 2}
