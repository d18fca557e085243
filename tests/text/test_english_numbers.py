import re

import inflect
import numpy as np
import pytest

from asrkit.text.english_numbers import cardinal, ordinal, spell_numbers

PEER = inflect.engine()


@pytest.mark.parametrize("and_word", ["", "and"])
def test_numbers_are_read_as_a_peer_reads_them(and_word):
    rng = np.random.default_rng(0)
    sparse = rng.integers(10, size=(300, 15)) * (rng.random((300, 15)) < rng.random((300, 1)))
    for number in [*range(130), *(int("".join(map(str, row[n % 13 :]))) for n, row in enumerate(sparse))]:
        words = PEER.number_to_words(number, andword=and_word)
        assert cardinal(str(number), and_word) == re.findall("[a-z]+", words)
        assert ordinal(str(number), and_word) == re.findall("[a-z]+", PEER.ordinal(words))


@pytest.mark.parametrize("written", ["0", "10", "80", "100", "1900", "1980", "2000", "2010", "3000000"])
def test_plurals_are_a_peers(written):
    *words, last = spell_numbers(written)
    assert spell_numbers(f"{written}s") == [*words, PEER.plural_noun(last)]
