import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.language.written.english import write_english
from asrkit.language.written.tokens import Token
from asrkit.text.english_number_words import NUMBER_WORDS
from asrkit.text.normalize import spoken_words
from asrkit.text.written_words import Mark, written_words


def tokens(text):
    return write_english([Token(w.spelling, w.mark, i, i + 1) for i, w in enumerate(written_words(text))])


def write(text):
    return " ".join(token.text + "," * (token.mark == Mark.COMMA) for token in tokens(text))


@pytest.mark.parametrize(
    ("spoken", "written"),
    [
        ("nine of twenty-five people", "nine of 25 people"),
        ("a hundred and one or fifteen hundred", "101 or 1500"),
        ("two thousand, five hundred men", "2,500 men"),
        ("in two thousand, five men left", "in 2000, five men left"),
        ("three million two hundred thousand", "3,200,000"),
        ("two point five million people and two million cats", "2.5 million people and 2 million cats"),
        ("zero point oh five and version two point oh", "0.05 and version 2.0"),
        ("five to ten percent or one per cent", "5 to 10% or 1%"),
        ("the twenty first century and her second try", "the 21st century and her second try"),
        ("a thirty second delay", "a 30 second delay"),
        ("page four of room two fifteen", "page 4 of room 215"),
        ("call five five five oh one double two", "call 555-0122"),
        ("in nineteen oh five and twenty twenty one", "in 1905 and 2021"),
        ("in ten sixty six or two thousand and five", "in 1066 or 2005"),
        ("the nineteen eighties", "the 1980s"),
        ("july fourth seventeen seventy six", "July 4th, 1776"),
        ("may the first two thousand ten", "May the 1st, 2010"),
        ("the second of march", "the 2nd of March"),
        ("June twenty twenty and june twenty", "June 2020 and June 20"),
        ("at ten thirty or six oh five p m", "at 10:30 or 6:05 p.m."),
        ("five fifteen in the morning or seven o'clock", "5:15 in the morning or 7 o'clock"),
        ("twenty five dollars and five cents", "$25.05"),
        ("five dollars and two apples", "$5 and two apples"),
        ("a hundred euros or two thousand dollars", "€100 or $2,000"),
        ("a million dollars or one point two billion dollars", "$1 million or $1.2 billion"),
        ("three pounds fifty, twenty pounds of rice", "£3.50, 20 pounds of rice"),
        ("mister Fein and missus Shelby met doctor Grey", "Mr. Fein and Mrs. Shelby met Dr. Grey"),
        ("the U S Army et cetera at example dot com", "the US Army etc. at example.com"),
    ],
)
def test_rules(spoken, written):
    assert write(spoken) == written


@pytest.mark.parametrize(
    "text",
    [
        "one of the two",
        "a thousand times and several hundred dollars",
        "hundreds in their twenties",
        "one tenth and two hundredths",
        "one two three go",
        "a seven forty seven",
        "you may first march second",
        "at one point two men left",
        "oh the point one makes",
        "I told the doctor I was ill",
        "thank you mister",
        "plan B I think",
    ],
)
def test_what_is_doubtful_or_vague_stays(text):
    assert write(text) == text


@given(st.integers(10, 10**9).filter(lambda n: n >= 10_000 and n % 10**6), st.integers(1, 99))
def test_numbers_and_money_come_back_from_their_words(number, cents):
    for written in f"{number:,}", f"${number:,}.{cents:02}", f"{number % 100}.{cents}%", str(1900 + cents):
        assert write(" ".join(spoken_words(written, english=True))) == written


OTHERS = "a and point oh double dollars pounds cents percent to of may july the at p m mister dot com page"


@given(st.lists(st.sampled_from(OTHERS.split()) | st.sampled_from(list(NUMBER_WORDS)), max_size=30))
def test_each_spoken_word_is_in_one_written_word(words):
    written = tokens(" ".join(words))
    assert [index for token in written for index in range(token.start, token.end)] == list(range(len(words)))
    assert all(token.start < token.end and len(token.text.split()) == 1 for token in written)
