import random

import pytest

from asrkit.errors import FileError
from asrkit.formats.entry import UtteranceResult
from asrkit.formats.results import write_results
from asrkit.formats.tiers import read_tiers
from asrkit.result import Phone, Result, Word

WORDS = (
    Word('"é"', 0.25, 0.5, phones=(Phone("EY", 0.25, 0.5),)),
    Word("$x", 0.5, 1.0, phones=(Phone("K", 0.5, 0.75), Phone("S", 0.75, 1.0)), doubted=True),
)
WORD_LABELS = [(1.25, 1.5, '"é"'), (1.5, 2.0, "$x")]
PHONE_LABELS = [(1.25, 1.5, "EY"), (1.5, 1.75, "K"), (1.75, 2.0, "S")]


@pytest.fixture
def written(tmp_path, format):
    write_results(
        [UtteranceResult("u", Result(WORDS), "r", 1.0, 2.0)], format, tmp_path / "r", alignment=True
    )
    return tmp_path / "r"


@pytest.mark.parametrize(
    ("format", "expected"),
    [
        ("ctm", {"r": WORD_LABELS}),
        ("jsonl", {"words": WORD_LABELS, "phones": PHONE_LABELS}),
        ("textgrid", {"words": WORD_LABELS, "phones": PHONE_LABELS, "doubts": WORD_LABELS[1:]}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_what_align_writes_is_read_back(written, expected, encoding):
    written.write_text(written.read_text("utf-8"), encoding, newline="\r\n")
    assert {name: [label[:3] for label in labels] for name, labels in read_tiers(written)["r"]} == expected


@pytest.mark.parametrize("format", ["ctm", "jsonl", "textgrid"])
def test_mutated_bytes_give_tiers_or_name_the_file(written):
    rng, sample, refused = random.Random(0), written.read_bytes(), 0
    for _ in range(200):
        content = bytearray(sample)
        content[rng.randrange(len(content))] = rng.choice(b'{}[]"=:,.-9e \n\0')
        written.write_bytes(content)
        try:
            tiers = [tier for recording_tiers in read_tiers(written).values() for tier in recording_tiers]
            assert all(0 <= label.start <= label.end for tier in tiers for label in tier.labels)
        except FileError as error:
            assert error.path == written
            refused += 1
    assert 0 < refused < 200
