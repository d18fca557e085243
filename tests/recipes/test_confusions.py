import json
import subprocess
import sys
from pathlib import Path

COMPARE = Path(__file__).parents[2] / "recipes" / "confusions" / "local" / "compare.py"


def test_errors_are_counted_against_the_predicted_pairs_and_chance(asrkit, tmp_path):
    (grammar := tmp_path / "pets.jsgf").write_text("public <a> = the (cat | bat | dog | fish) {pet} [now];")
    (lexicon := tmp_path / "words.dict").write_text(
        "the DH AH\ncat K AE T\nbat B AE T\ndog D AO G\nfish F IH SH\nnow N AW\n"
    )
    (tmp_path / "check.json").write_text(
        asrkit("grammar", "check", grammar, "--lexicon", lexicon, "--json").stdout
    )
    (tmp_path / "scorer.npz").touch()
    references = ["cat", "bat", "cat", "dog", "fish", "dog"]
    hypotheses = ["the bat", "the cat now", "the dog", "the fish", "the fish now", ""]
    for name, rows in (
        ("labels", [{"slots": {"pet": p}} for p in references]),
        ("heard", [{"text": t} for t in hypotheses]),
    ):
        lines = [json.dumps({"id": str(number), **row}) + "\n" for number, row in enumerate(rows)]
        (tmp_path / f"{name}.jsonl").write_text("".join(lines))
    arguments = ["--model", tmp_path, "--set", grammar, tmp_path, tmp_path / "labels.jsonl", tmp_path]
    report = subprocess.run(
        [sys.executable, COMPARE, *arguments], capture_output=True, text=True, check=True
    ).stdout
    assert "Of 6 recordings, 1 gave no words and 4 were wrong" in report
    # Three of the four errors had one chance in three of being cat/bat, and two or more are so 7 times in 27.
    assert "| 1 | 1 | 2 of 4 | 50% | 25% | 0.3 |" in report
    assert "| cat / bat | 2 | 1 |" in report
