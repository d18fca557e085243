import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.errors import AsrkitError
from asrkit.formats.kaldi_table import format_table, read_table

WORDS = st.text("aZ-_é日😀|#", min_size=1)


@given(st.dictionaries(WORDS, st.lists(WORDS).map(" ".join)))
def test_round_trip_in_byte_order(tmp_path_factory, table):
    path = tmp_path_factory.mktemp("table") / "text"
    path.write_bytes(format_table(table).encode())
    assert read_table(path) == table
    assert list(read_table(path)) == sorted(table, key=str.encode)


def test_a_repeated_key_names_both_lines(tmp_path):
    (tmp_path / "text").write_text("a\tone\n\nb\na two\n")
    with pytest.raises(AsrkitError, match="text:4: the id a is also on line 1"):
        read_table(tmp_path / "text")


@pytest.mark.parametrize("table", [{"a b": "x"}, {"": "x"}, {"a": "x\ny"}])
def test_what_would_be_read_back_otherwise_is_refused(table):
    with pytest.raises(AsrkitError):
        format_table(table)
