import json

import pytest

from asrkit.errors import FileError
from asrkit.io.settings import format_settings, read_settings
from asrkit.methods.best_first.search import BestFirstSearch
from asrkit.model import Decoding

WIDE = ("--beam", 1e6, "--max-active", 10**6)


def test_best_first_gives_the_results_of_an_unpruned_beam_search(asrkit, demo):
    recordings = sorted((demo / "test").iterdir())[:5]
    common = ("decode", *recordings, "--grammar", demo / "prompts.jsgf", "--format", "jsonl", "--jobs", 1)
    beam, best_first = (
        [json.loads(line) for line in asrkit(*common, *options).stdout.splitlines()]
        for options in (WIDE, ("--strategy", "best-first"))
    )
    assert len(beam) == 5 and all(line["words"] for line in beam)
    for line, expected in zip(best_first, beam, strict=True):
        assert (line["text"], line["slots"]) == (expected["text"], expected["slots"])
        assert line["words"] == [pytest.approx(word, abs=1e-3) for word in expected["words"]]
        assert line["confidence"] == pytest.approx(expected["confidence"], abs=1e-3)


@pytest.mark.parametrize("strategy", ["beam", "best-first"])
def test_the_option_chooses_the_search(asrkit, demo, monkeypatch, strategy):
    calls, search = [], BestFirstSearch.lattice
    monkeypatch.setattr(BestFirstSearch, "lattice", lambda *arguments: calls.append(1) or search(*arguments))
    options = ("--grammar", demo / "prompts.jsgf", "--strategy", strategy, "--jobs", 1)
    result = asrkit("decode", demo / "test" / "vm-delete.opus", *options)
    assert result.stdout == "vm-delete press seven to delete this message\n"
    assert bool(calls) == (strategy == "best-first")


def test_a_model_does_not_store_the_strategy(tmp_path):
    assert format_settings(Decoding(strategy="best-first")) == format_settings(Decoding())
    (tmp_path / "decoding.yaml").write_text("strategy: best-first")
    with pytest.raises(FileError, match="unknown setting `strategy`"):
        read_settings(tmp_path / "decoding.yaml", Decoding)


def test_best_first_does_not_go_with_the_segmental_search(asrkit, demo):
    refused = asrkit("decode", demo / "test", "--strategy", "best-first", "--min-frames", 2, code=2)
    assert "--min-frames 1" in refused.stderr
