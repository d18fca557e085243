import pytest

from asrkit.text.written_words import Case, Mark, marks_after, written_words

SIGNS = {Mark.NONE: "", Mark.COMMA: ",", Mark.STOP: ".", Mark.QUESTION: "?", Mark.HYPHEN: "-"}


def labelled(text, english=False):
    return " ".join(word.spelling + SIGNS[word.mark] for word in written_words(text, english))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("One; two: three — four! Five?! Six…", "One, two, three, four. Five? Six."),
        ("“Why?” she asked. “It’s well-known.”", "Why, she asked. It's well- known."),
        ("Dr. J. R. Smit woont o.a. in Gent. Ja", "Dr J R Smit woont o a in Gent. Ja"),
        ("it has no capitals. so this is a stop", "it has no capitals. so this is a stop"),
        ("Vraiment ? Oui , bien sûr .", "Vraiment? Oui, bien sûr."),
        ("¿Qué tal? ¡Bien!", "Qué tal? Bien."),
        ("Τι κάνεις; Καλά.", "Τι κάνεις? Καλά."),
        ("你好，世界。好吗？", "你好, 世界. 好吗?"),
        ("سلام، خوبی؟", "سلام, خوبی?"),
        ("यह घर है। वह", "यह घर है. वह"),
        ("... !", ""),
    ],
)
def test_marks_in_any_script(text, expected):
    assert labelled(text) == expected


def test_english_is_spelled_out():
    assert labelled("Mrs. Fox paid $5 million, etc. In 1905, at 9am.", english=True) == (
        "Missus Fox paid five million dollars, et cetera. In nineteen oh five, at nine a m."
    )


def test_a_capital_that_its_place_may_explain_is_flagged():
    words = written_words('So NASA told Ann: Go. He said "No" iPhone')
    assert [word.spelling for word in words if word.opens] == ["So", "Go", "He", "No"]
    assert [word.spelling for word in words if word.case == Case.OTHER] == ["NASA", "iPhone"]


def test_marks_after_tokens():
    tokens = ["Mr.", "Fox,", "21.", "Why ?", "No"]
    assert marks_after(tokens, english=True) == [Mark.NONE, Mark.COMMA, Mark.STOP, Mark.QUESTION]
