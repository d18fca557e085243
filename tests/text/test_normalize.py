import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrkit.text.normalize import spoken_words

PROSE = st.text("ab'’.,:-/$%& 0159é\u0301[]") | st.text()


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("<s> “Hello,” she said—twice… </s>", "Hello she said twice"),
        ("isn’t 'quoted' well-known and/or", "isn't quoted well known and or"),
        ("¿Que\u0301 tal? co\u00adoperar col·lecció", "Qué tal cooperar col·lecció"),
        ("नमस्ते, दुनिया। हिन्दी", "नमस्ते दुनिया हिन्दी"),
        ("สวัสดี ที่นี่!", "สวัสดี ที่นี่"),
        ("مَرْحَبًا، می\u200cخواهم؟", "مَرْحَبًا می\u200cخواهم"),
        ("你好，世界。 Ինչո՞ւ", "你好 世界 Ինչու"),
        ("3,5 kg, 10:30, -4, 50%, $2.50. 1-2", "3,5 kg 10:30 -4 50% $2.50 1 2"),
        ("- … ❤\ufe0f", ""),
    ],
)
def test_punctuation_goes_and_letters_stay(written, spoken):
    assert spoken_words(written) == spoken.split()


def test_known_tokens_stay_as_written():
    known = {"a.m.", "'em", "well-known", "<unk>", "[noise]", "<s>", "r2d2"}
    text = "<s> (A.M.), ’em! Well-known. <UNK> [noise], ill-known p.m. R2D2/3"
    spoken = "A.M. 'em Well-known <UNK> [noise] ill known p m R2D2 three"
    assert spoken_words(text, known, english=True) == spoken.split()


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        (
            "0 21 105 1,984 2,000,001",
            "zero twenty one one hundred five one thousand nine hundred eighty four two million one",
        ),
        ("1st 22nd 12TH 100th", "first twenty second twelfth one hundredth"),
        ("1984, 1900 1905", "nineteen eighty four nineteen hundred nineteen oh five"),
        ("2000 2007 2024", "two thousand two thousand seven twenty twenty four"),
        ("the 1980s, '90s", "the nineteen eighties nineties"),
        ("3.14 .5 -2 1-2", "three point one four point five minus two one two"),
        ("12% 1.5 %", "twelve percent one point five percent"),
        ("$1 $2.50 £0.01 3€ $4.00", "one dollar two dollars fifty cents one penny three euros four dollars"),
        ("5%-10% 50¢ ¥9", "five percent ten percent fifty cents nine yen"),
        ("$1.5 million.", "one point five million dollars"),
        ("$5M £1.5bn €20K", "five million dollars one point five billion pounds twenty thousand euros"),
        ("$2 bn, $3-million $1million", "two billion dollars three million dollars one million dollars"),
        ("$5 T-shirts 5M", "five dollars T shirts five M"),
        ("10:30 9:05 12:00 5pm", "ten thirty nine oh five twelve o'clock five pm"),
        ("007 mp3 R&D 7's", "zero zero seven mp three R and D seven's"),
        ("1" * 5000, "one " * 5000),
    ],
    ids=lambda text: text[:12],
)
def test_english_numbers(written, spoken):
    assert spoken_words(written, english=True) == spoken.split()


@given(PROSE)
def test_no_letter_is_lost_and_a_second_pass_changes_nothing(text):
    def letters(string):
        return [c for c in unicodedata.normalize("NFC", string) if c.isalnum() and c != "ʼ"]

    words = spoken_words(text)
    assert letters(" ".join(words)) == letters(text)
    assert spoken_words(" ".join(words)) == words


@given(PROSE)
def test_english_leaves_no_digit(text):
    words = spoken_words(text, english=True)
    assert all(word.split() == [word] and not any(map(str.isdecimal, word)) for word in words)
