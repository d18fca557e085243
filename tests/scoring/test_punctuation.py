import json

import pytest


@pytest.fixture
def score(asrkit, tmp_path):
    def run(reference, hypothesis, *flags, code=0):
        (tmp_path / "ref").write_text(reference)
        return asrkit("score", tmp_path / "ref", "-", "--written", *flags, stdin=hypothesis, code=code)

    return run


def counts(result, scope):
    report = json.loads(result.stdout)[scope]
    return {kind: (row["right"], row["reference"], row["hypothesis"]) for kind, row in report.items()}


def test_counts_with_and_without_the_trivial_cases(score):
    result = score(
        "u1 Well, Ann left. Did Mr. Fox pay $5?\nu2 No, sir.\n",
        "u1 Well Ann left. Did mister Fox, pay five dollars.\nu2 No, Sir.\n",
        "--json",
    )
    assert counts(result, "all") == {
        "capitals": (5, 6, 6),
        "sentence_ends": (3, 3, 3),
        "commas": (1, 2, 2),
        "questions": (0, 1, 0),
    }
    assert counts(result, "inner") == {
        "capitals": (3, 4, 4),
        "sentence_ends": (1, 1, 1),
        "commas": (1, 2, 2),
        "questions": (0, 0, 0),
    }
    inner = json.loads(result.stdout)["inner"]
    assert (inner["capitals"]["f1"], inner["questions"]["f1"]) == (0.75, None)


def test_a_mark_is_right_in_its_gap_whatever_words_are_wrong_there(score):
    result = score(
        "We saw Ann there, and went home. Then Bob came.",
        "We saw Dan, and went home um. Then came",
        "--lines",
        "--json",
    )
    inner = counts(result, "inner")
    assert (inner["commas"], inner["sentence_ends"], inner["capitals"]) == ((1, 1, 1), (1, 1, 1), (2, 3, 2))


def test_a_missing_hypothesis_misses_everything(score):
    result = score("u1 Yes, Ann.\nu2 No.\n", "u2 No.\n")
    assert "capitals 0.500 1.000 0.333 1 3 1" in " ".join(result.stdout.split())
    assert "counted as empty: 1" in result.stdout


def test_refusals(score):
    assert "has no capitals or punctuation" in score("u1 yes\n", "u1 Yes.\n", code=2).stderr
    assert "--written goes only with" in score("u1 Yes.\n", "u1 Yes.\n", "--normalize", code=2).stderr


def test_the_first_capital_and_the_last_mark_need_not_be_on_the_same_word(score):
    result = score("u1 It works.\n", "u1 Oh it works now.\n", "--json")
    assert counts(result, "all")["capitals"] == counts(result, "all")["sentence_ends"] == (1, 1, 1)
    assert set(counts(result, "inner").values()) == {(0, 0, 0)}
