import pytest

from asrkit.errors import AsrkitError
from asrkit.formats.hotwords import hotwords_of, read_hotwords

WEIGHTED = [("Siobhan", 0), ("New Relic", 1.5), ("GPT-4", -2)]


def read(tmp_path, content):
    (tmp_path / "list").write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_hotwords(tmp_path / "list").entries)


@pytest.mark.parametrize(
    "content",
    [
        "# names\nSiobhan\n\n  New   Relic :1.5  # a firm\nGPT-4 :-2\n",
        "Siobhan\r\nNew\u00a0Relic:1.5\r\nGPT-4: -2".encode("utf-16"),
        '\ufeffterm,weight\nSiobhan,\n"New Relic",1.5\nGPT-4,-2\n',
        "sep=;\nName;Boost\nSiobhan;\nNew Relic;1,5\nGPT-4;−2\n",
        "hotwords\nSiobhan\t0\nNew Relic\t+1.5\nGPT-4\t-2\n",
        "My list\nweight,note,term\n,a friend,Siobhan\n1.5,,New Relic\n-2,,GPT-4\n",
        "```\nSiobhan, New Relic :1.5, GPT-4 :-2",
        "- Siobhan\n- New Relic: 1.5\n- GPT-4: -2\n",
        "Siobhan :3\nNew Relic :1.5\nGPT-4 :-2\nSiobhan\n",
        '{"Siobhan": 0, "New Relic": 1.5, "GPT-4": -2}',
    ],
)
def test_the_forms_of_one_list(tmp_path, content):
    assert read(tmp_path, content) == WEIGHTED


def test_numbers_and_signs_in_a_term_are_no_weight_or_comment(tmp_path):
    terms = ["Area 51", "Python 0.9", "John 3:16", "10,000 Maniacs", "C#", "747", "Acme, Inc.", "Zoë"]
    text = "\n".join(terms).replace("Acme, Inc.", '"Acme, Inc."')
    assert read(tmp_path, text) == [(term, 0) for term in terms]
    assert read(tmp_path, '["Acme, Inc.", "Zoe\\u0308"]') == [("Acme, Inc.", 0), ("Zoë", 0)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("one\ntwo :50", "list:2: the weight of `two` must be from -10 to 10, not 50"),
        ("term,weight\none,n/a", "list:2: the weight of `one` must be a number, not `n/a`"),
        ("one,1,5", "list:1: `one` has two weights"),
        ("one /1e-20/", "list:1: `one /1e-20/` ends in a keyword spotter's threshold"),
        ("word " * 13, "list:1: `word word word word ...` has over 12 words"),
        ('["one", ', "list: not valid JSON"),
        ('[{"word": "one"}]', "list: give terms"),
        ('{"one": NaN}', "not nan"),
        ('{"one": "high"}', "not 'high'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(AsrkitError) as error:
        read(tmp_path, content)
    assert message in str(error.value)


def test_an_empty_list_gives_a_warning(tmp_path, caplog):
    assert read(tmp_path, "# none yet\n") == []
    assert "list: holds no hotwords" in caplog.text


def test_terms_from_python():
    assert list(hotwords_of(dict(WEIGHTED)).entries) == WEIGHTED
    assert list(hotwords_of(term for term in ("a, b", " ")).entries) == [("a, b", 0)]
