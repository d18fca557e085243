import pytest

from asrkit.recognition.respelling import Respeller
from asrkit.result import Result, Word

RESPELLER = Respeller(
    [
        [("iPhone", ["iphone"])],
        [("iPhone", ["iphone"]), ("SE", ["se"])],
        [("Acme", ["acme"]), ("Inc.", ["inc"])],
        [("Area", ["area"]), ("51", ["fifty", "one"])],
    ]
)


def timed(text):
    """A second for each word; `51/2` spans two."""
    words, start = [], 0
    for word, _, seconds in (token.partition("/") for token in text.split()):
        words.append(Word(word, start, start := start + int(seconds or 1)))
    return tuple(words)


@pytest.mark.parametrize(
    ("spoken", "expected"),
    [
        ("an iphone se or iphone", "an iPhone SE or iPhone"),
        ("at acme inc", "at Acme Inc."),
        ("to area fifty one now", "to Area 51/2 now"),
    ],
)
def test_terms_get_their_own_spelling(spoken, expected):
    result = RESPELLER.respelled(Result(timed(spoken)))
    assert (result.words, result.written) == (timed(spoken), timed(expected))


def test_a_result_without_a_term_stays_as_it_is():
    result = Result(timed("acme area fifty"))
    assert RESPELLER.respelled(result) == result
