import pytest

from asrkit.errors import AsrkitError
from asrkit.formats.keywords import read_keywords


@pytest.fixture
def keywords(tmp_path):
    def read(content):
        (tmp_path / "list").write_text(content, "utf-8")
        return read_keywords(tmp_path / "list")

    return read


@pytest.mark.parametrize(
    ("content", "has_weights"),
    [
        ("#wake words\nlights  # the hall's\n\n  good night \n", False),
        ("lights /1e-12/\ngood night/1.0E-40/\n", True),
        ("lights / 1 /\ngood night\n", True),
        ("lights\t3\ngood night 1e-9\n", True),
        ('keyword,threshold\nlights,0.4\n"good night",2\n', True),
        ("lights;0,4;\ngood night;;\n", True),
        ("lights:2\ngood night :1.5 #0.35\n", True),
        ("KW-001 lights\nKW-002\tgood night\n", False),
        ("1. lights\n2. good night\n", False),
        ('["lights", "good night", "[unk]"]', False),
        (
            '<kwlist><kw kwid="1"><kwtext>lights</kwtext></kw>\n<kw><kwtext>good night</kwtext></kw></kwlist>',
            False,
        ),
    ],
)
def test_lists_as_other_tools_write_them(keywords, caplog, content, has_weights):
    assert keywords(content) == ["lights", "good night"]
    assert ("thresholds are ignored" in caplog.text) == has_weights


def test_numbers_that_are_spoken_stay(keywords, caplog):
    phrases = ["route 66", "at 10:30", "1,000", "version 2.5", "24/7", "channel #5", "911"]
    assert keywords("\n".join(phrases)) == phrases and not caplog.text


def test_a_line_of_several_keywords_is_pointed_out(keywords, caplog):
    assert keywords("yes, no, maybe") == ["yes, no, maybe"] and "one phrase" in caplog.text


@pytest.mark.parametrize(
    "content", ["", "# none", "lights /high/", "/1e-5/", "▁LI GHT S", "a\tb", '{"a": 1}', '["a"']
)
def test_what_is_no_list_is_refused(keywords, content):
    with pytest.raises(AsrkitError, match="list: "):
        keywords(content)


def test_spot_finds_the_keywords_of_a_sphinx_list(asrkit, demo, tmp_path):
    (tmp_path / "words.kws").write_text("password /1e-15/\npound key /1e-25/\n")
    run = asrkit("spot", demo / "test/agent-pass.opus", "--keywords", tmp_path / "words.kws", "--jobs", 1)
    assert [line.split(maxsplit=4)[4] for line in run.stdout.splitlines()] == ["password", "pound key"]
    assert "/1e-15/" in run.stderr
