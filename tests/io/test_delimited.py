import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from asrkit.io.delimited import SEPARATORS, format_row, likely_separators, parse_rows


@given(
    st.lists(st.lists(st.text('aé",;|\tb', min_size=1), min_size=1), max_size=5), st.sampled_from(SEPARATORS)
)
def test_reads_what_the_csv_module_writes(rows, separator):
    rows = [["file", *cells] for cells in rows]
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n").writerows(rows)
    assert [row.cells for row in parse_rows(stream.getvalue(), separator)] == rows


def test_rows_know_their_first_line():
    assert parse_rows('a,"x\ny"\n\n,\nb,z\n', ",") == [(1, ["a", "x\ny"]), (5, ["b", "z"])]


def test_unpaired_quotes_do_not_swallow_rows():
    assert [row.cells for row in parse_rows('a|"one\nb|two"\n', "|")] == [["a", '"one'], ["b", 'two"']]


def test_commas_in_prose_are_not_taken_for_the_separator():
    assert likely_separators("a;one, two, three\nb;four, five\n")[0] == ";"


def test_words_are_not_taken_for_formulas():
    row = format_row(["=1+1", "@", "-a", '"a', "b\tc", "-0.5", -3, "a=b"])
    assert next(csv.reader([row], delimiter="\t")) == [
        "'=1+1",
        "'@",
        "'-a",
        '"a',
        "b\tc",
        "-0.5",
        "-3",
        "a=b",
    ]
