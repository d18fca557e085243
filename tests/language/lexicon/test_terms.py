import pytest

from asrkit.language.lexicon.lexicon import Lexicon
from asrkit.language.lexicon.pronouncer import Pronouncer
from asrkit.language.lexicon.terms import TermPronouncer
from asrkit.text.readings import read_word

# Each word is its own phone, so that a pronunciation reads as the words that are said.
WORDS = "c d g i j m n p r s t one two three four five fifty fourth million to plus sharp dot net node open jose nasa"
LEXICON = Lexicon(
    [*((word, [word]) for word in WORDS.split()), ("a", ["AH"]), ("a", ["a"]), ("rare", ["rare"])]
)


class NumberedGuesses:
    def predict(self, word, n):
        return [(f"{word.lower()}?{number}",) for number in range(min(n, 2))]


def said(term, pronouncer):
    terms = TermPronouncer(pronouncer, ["Rare"], lambda word: word.lower() == "rare")
    token = read_word(term, pronouncer.lexicon, pronouncer.english)
    return [" ".join(phones) for phones in terms.pronunciations(token)], list(terms.guesses)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("GPT-4", ["g p t four"]),
        ("R2-D2", ["r two d two"]),
        ("3M", ["three m"]),
        ("51", ["fifty one", "five one"]),
        ("C++", ["c plus plus"]),
        ("C#", ["c sharp"]),
        (".Net", ["dot net"]),
        ("Node.JS", ["node dot j s", "node j s"]),
        ("NASA", ["nasa", "n a s a"]),
        ("AMD", ["a m d", "amd?0", "amd?1"]),
        ("OpenNet", ["open net", "opennet?0", "opennet?1"]),
        ("José", ["jose"]),
        ("Rare", ["rare"]),
        ("rare", ["rare", "rare?0", "rare?1"]),
    ],
)
def test_english_terms(term, expected):
    assert said(term, Pronouncer(LEXICON, NumberedGuesses, english=True)) == (expected, [])


def test_only_the_unknown_part_of_a_name_is_guessed():
    pronouncer = Pronouncer(LEXICON, NumberedGuesses, english=True)
    assert said("José-Luc", pronouncer) == (["jose luc?0", "jose luc?1"], ["Luc"])


def test_a_model_of_letters_spells_what_it_has_letters_for():
    pronouncer = Pronouncer(Lexicon(), alphabet="abcdefghijklmnopqrstuvwxyz")
    assert said("Zoë-Ann", pronouncer) == (["z o e a n n"], [])
    assert said("B12", pronouncer) == ([], [])
