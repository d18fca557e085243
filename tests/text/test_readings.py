import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.language.word_graph import WordGraph
from asrkit.text.readings import read_tokens


def readings(text, known=(), english=True):
    """Those of the token after the `^`, or of the only one."""
    tokens = text.split()
    index = next((i for i, token in enumerate(tokens) if token.startswith("^")), 0)
    token = read_tokens(text.replace("^", "").split(), known, english)[index]
    return [" ".join(reading).lower() for reading in token.readings()]


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("90210.", "nine zero two one zero|nine oh two one oh|ninety thousand two hundred ten"),
        ("104", "one oh four|a hundred and four|one hundred and four|one hundred fourth"),
        ("2007", "twenty oh seven|two thousand and seven|two double oh seven"),
        ("1,250", "twelve hundred fifty|a thousand two hundred and fifty"),
        ("0", "zero|oh"),
        (
            "412-300-7055",
            "four one two three oh oh seven oh five five|four one two three hundred seventy fifty five",
        ),
        ("+44", "plus four four"),
        ("June ^3,", "third|the third"),
        ("^21st Jan.", "the twenty first of"),
        ("7/4/1976", "july fourth nineteen seventy six|the seventh of april nineteen seventy six"),
        ("2019-03-01", "march first twenty nineteen"),
        ("0.05", "point oh five|zero point zero five"),
        ("2.5", "two and a half"),
        ("3/4", "three quarters|three fourths"),
        ("½", "a half"),
        ("2¼", "two and a quarter"),
        ("5-10", "five to ten"),
        ("$5-10M", "five to ten million dollars"),
        ("-4°", "negative four degrees"),
        ("#1", "number one"),
        ("$1.05", "a dollar and five cents|one oh five"),
        ("^$100 million", "a hundred"),
        ("$2B", "two billion dollar"),
        ("100%", "a hundred percent"),
        ("18:45", "six forty five|quarter to seven"),
        ("7:00pm", "seven pm"),
        ("10k", "ten thousand"),
        ("5km", "five kilometers"),
        ("Henry ^VIII", "the eighth|eight"),
        ("Dr.", "doctor|drive"),
        ("St", "saint|street"),
        ("Gen.", "general|gen"),
        ("No.", "no|number"),
    ],
)
def test_the_ways_to_say_a_token(text, spoken):
    assert set(spoken.split("|")) <= set(readings(text))


def test_tokens_with_one_reading():
    assert readings("no") == ["no"]
    assert readings("so ^I") == ["i"]
    assert readings("911,", {"911"}) == ["911"]
    assert readings("Dr.", {"dr."}) == ["dr."]
    assert readings("21", english=False) == ["21"]
    assert "the third" not in readings("press ^3")


@given(st.lists(st.text("019$£%.,:/-–+#°()IVMks'é½٣", min_size=1, max_size=9), max_size=3))
def test_alternatives_lie_within_their_token_and_have_no_digits(written):
    for token in read_tokens(written, (), english=True):
        assert all(0 <= start < end <= len(token.words) and words for start, end, words in token.alternatives)
        assert not any(c.isdecimal() for reading in token.readings() for word in reading for c in word)


def pronunciations(arcs, word):
    """With a lexicon in which each word is its own phone."""
    names = ["one", "two", "twelve", "twelfth", "second", "first", "doctor", "drive", "jose", "percent"]
    pronouncer = Pronouncer(Lexicon((name, [name]) for name in names), english=True)
    graph = WordGraph.from_arcs([(*arc, 0.0) for arc in arcs], {1: 0.0})
    lexicon, missing = pronouncer.lexicon_for_graph(graph, "grammar")
    assert not missing
    return [" ".join(phones) for phones in lexicon[word]]


def test_a_grammars_words_get_every_reading_and_no_warning(caplog):
    arcs = [(0, 1, word) for word in ("Dr.", "José", "12%", "12", "1", "2")]
    assert pronunciations(arcs, "Dr.") == ["doctor", "drive"]
    assert pronunciations(arcs, "José") == ["jose"]
    assert pronunciations(arcs, "12") == ["twelve", "one two", "twelfth"]
    assert not caplog.messages


def test_a_reading_gives_way_to_the_words_that_usually_say_it():
    arcs = [(0, 1, word) for word in ("12", "1", "2", "2nd")]
    assert pronunciations(arcs, "2") == ["two"]
    assert pronunciations([*arcs, (1, 0, None)], "12") == ["twelve", "twelfth"]
