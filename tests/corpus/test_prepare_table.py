import pytest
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
        ("a1 yes\n", [], "not a table"),
    ],
)
def test_what_is_ambiguous_is_refused(prepare, content, options, cause):
    assert cause in prepare(content, *options, code=2)[1]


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
