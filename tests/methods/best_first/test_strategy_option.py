import json

import pytest

WIDE = ("--beam", 1e6, "--max-active", 10**6)


def test_best_first_gives_the_results_of_an_unpruned_beam_search(asrkit, demo):
    recordings = sorted((demo / "test").iterdir())[:5]
    common = ("decode", *recordings, "--grammar", demo / "prompts.jsgf", "--format", "jsonl", "--jobs", 1)
    beam, best_first = (
        [json.loads(line) for line in asrkit(*common, *own).stdout.splitlines()]
        for own in (WIDE, ("--strategy", "best-first"))
    )
    assert len(beam) == 5 and all(line["words"] for line in beam)
    for ours, theirs in zip(best_first, beam, strict=True):
        assert (ours["text"], ours["slots"]) == (theirs["text"], theirs["slots"])
        assert ours["words"] == [pytest.approx(word, abs=1e-3) for word in theirs["words"]]
        assert ours["confidence"] == pytest.approx(theirs["confidence"], abs=1e-3)


def test_best_first_does_not_go_with_the_segmental_search(asrkit, demo):
    refused = asrkit("decode", demo / "test", "--strategy", "best-first", "--min-frames", 2, code=2)
    assert "--min-frames 1" in refused.stderr
