import itertools
import random
import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from asrkit.scoring.comparison import align_words
from asrkit.scoring.edit_distance import count_errors, fewest_edits
from asrkit.scoring.sclite import SCLITE_COSTS, UNIT_COSTS, closest_alternative, sclite_edits

sentences = st.lists(st.sampled_from(["a", "b", "cc", "dd"]), max_size=7)


@pytest.mark.parametrize("aligner", [fewest_edits, sclite_edits])
@given(sentences, sentences)
def test_pairs_spell_both_sides_and_differ_just_at_the_edits(aligner, reference, hypothesis):
    aligned = align_words("u", reference, hypothesis, aligner)
    pairs = aligned.pairs()
    assert [word for word, _ in pairs if word] == reference
    assert [word for _, word in pairs if word] == hypothesis
    assert (
        sum(ref_word != hyp_word for ref_word, hyp_word in pairs)
        == len(aligned.edits)
        >= count_errors(reference, hypothesis)
    )


def test_the_costs_can_change_the_total():
    assert (len(fewest_edits("abcde", "dexyz")), len(sclite_edits("abcde", "dexyz"))) == (5, 6)


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")
def test_sclite_costs_give_the_same_alignment_as_sclite(tmp_path):
    rng = random.Random(0)
    cases = [[rng.choices("abcde", k=rng.randint(min_words, 12)) for min_words in (1, 0)] for _ in range(500)]
    for side, name in enumerate("rh"):
        (tmp_path / name).write_text("".join(f"{' '.join(c[side])} (s-{n})\n" for n, c in enumerate(cases)))
    call = "sctk sclite -r r trn -h h trn -i rm -o sgml stdout"
    report = subprocess.run(call.split(), cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    paths = dict(re.findall(r'<PATH id="\(s-(\d+)\)".*\n(.*)', report))
    for number, (reference, hypothesis) in enumerate(cases):
        sclite_pairs = [
            tuple(w.strip('"') or None for w in step.split(",")[1:]) for step in paths[str(number)].split(":")
        ]
        assert align_words("u", reference, hypothesis, sclite_edits).pairs() == sclite_pairs


@pytest.mark.parametrize("costs", [UNIT_COSTS, SCLITE_COSTS])
@given(
    st.lists(st.lists(sentences.map(lambda s: tuple(s[:2])), min_size=1, max_size=3), max_size=4), sentences
)
def test_the_closest_alternative_is_the_cheapest_of_all(costs, alternatives, hypothesis):
    def cost(sentence):
        return Levenshtein.distance(sentence, hypothesis, weights=(costs[1], costs[1], costs[0]))

    candidates = [[word for words in chosen for word in words] for chosen in itertools.product(*alternatives)]
    found = closest_alternative(alternatives, hypothesis, costs)
    assert found in candidates and cost(found) == min(map(cost, candidates))
