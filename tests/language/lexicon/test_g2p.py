import random
import re

import pytest

from asrkit.language.lexicon.g2p import Guesser, GuessErrors, count_guess_errors, hold_out, train_guesser
from asrkit.language.lexicon.graphones import align_graphones
from asrkit.language.lexicon.lexicon import Lexicon, letters

RULES = {"sh": "SH", "x": "K S", "c(?=[ei])": "S", "c": "K", "e$": "", "ll": "L"}
DIGITS = {"ноль": "n o l", "один": "a d i n", "два": "d v a", "три": "t r i", "пять": "p a t"}


def by_rule(word):
    for pattern, phones in RULES.items():
        word = re.sub(pattern, f" {phones} ", word)
    return tuple(re.sub("[a-z]", r" \g<0> ", word).upper().split())


@pytest.fixture(scope="module")
def invented():
    """A language with a digraph, a double letter, a silent one, one of two phones and one that depends."""
    chance = random.Random(0)
    onsets = ["sh", "x", "c", "ll", "s", "t", "k"]
    words = ["".join(chance.choice(onsets) + chance.choice("aeio") for _ in range(3)) for _ in range(500)]
    return Lexicon((word, by_rule(word)) for word in words)


@pytest.fixture(scope="module")
def guesser(invented):
    return train_guesser(hold_out(invented, 0.2)[0])


def test_learns_spelling_rules(invented, guesser):
    errors = count_guess_errors(guesser, hold_out(invented, 0.2)[1])
    assert errors.words > 90
    assert errors.wrong_words <= 2


def test_alignment_gives_each_letter_its_own_phones(invented):
    graphones, paths = align_graphones(list(invented.entries()))
    assert [phones for letter, phones in graphones if letter == "x"] == [("K", "S")]
    rows = [[graphones[i] for i in row] for path in paths for row in path]
    rebuilt = {("".join(g[0] for g in row), sum((g[1] for g in row), ())) for row in rows}
    assert rebuilt == set(invented.entries())


def test_variants_are_distinct_and_the_best_comes_first(guesser):
    variants = guesser.guess("cecaxe", 3)
    assert variants[0] == by_rule("cecaxe")
    assert len(set(variants)) == 3


@pytest.mark.parametrize(
    ("word", "plain"), [("TÁKÖ", "tako"), ("tøki", "toki"), ("ßa", "ssa"), ("tæ", "tae"), ("ta-k'o", "tako")]
)
def test_unknown_forms_fall_back_to_plain_letters(guesser, word, plain):
    assert guesser.guess(word) == guesser.guess(plain) != []


@pytest.mark.parametrize("word", ["", "...", "да", "ta7", "ta" * 1000])
def test_what_cannot_be_guessed(guesser, word):
    assert guesser.guess(word) == []


def test_a_tiny_lexicon_in_another_script():
    guesser = train_guesser(Lexicon((word, phones.split()) for word, phones in DIGITS.items()))
    assert {word: " ".join(guesser.guess(word)[0]) for word in DIGITS} == DIGITS
    assert guesser.guess("вид") == [("v", "i", "d")]


def test_letters_of_many_phones():
    guesser = train_guesser(Lexicon([("光", "guaŋ"), ("明", "miŋ"), ("光明", "guaŋmiŋ")]))
    assert guesser.guess("明光") == [tuple("miŋguaŋ")]


@pytest.mark.parametrize("entries", [[], [("?", "x")], [("a", "x" * 50)]])
def test_a_lexicon_with_nothing_to_learn(entries, tmp_path):
    train_guesser(Lexicon(entries)).save(tmp_path / "g.npz")
    assert Guesser.load(tmp_path / "g.npz").guess("a") == []


def test_saved_guesser_guesses_the_same(invented, guesser, tmp_path):
    guesser.save(tmp_path / "g.npz")
    loaded = Guesser.load(tmp_path / "g.npz")
    assert all(loaded.guess(word) == guesser.guess(word) for word in list(invented)[:50])


def test_held_out_words_share_no_spelling_with_the_rest(invented):
    lexicon = invented.updated(Lexicon((f"{word}'", phones) for word, phones in invented.entries()))
    rest, held = hold_out(lexicon, 0.1)
    assert len(rest) + len(held) == len(lexicon)
    assert len(held) == pytest.approx(len(lexicon) / 10, abs=1)
    assert not set(map(letters, rest)) & set(map(letters, held))


def test_errors_are_counted_against_the_nearest_variant(guesser):
    reference = Lexicon([("taka", "XXXX"), ("taka", "TAKA"), ("toki", "TOKIO"), ("да", "DA")])
    assert count_guess_errors(guesser, reference) == GuessErrors(3, 2, 4 + 5 + 2, 0 + 1 + 2)
