import json
from dataclasses import replace

import numpy as np
import pytest

from asrkit.io.arrays import read_arrays, write_arrays
from asrkit.methods.modular.language_id import LanguageIdentifier, read_languages, write_languages

PHONES = ("s", "S", "a", "t")  # two differ only in case


def chain(step):
    """Every phone is as common in each language: only their order tells them apart."""
    return 0.1 + 0.6 * np.roll(np.eye(4), step, axis=1)


def sample(rng, step, length):
    numbers, cumulative = [rng.integers(4)], chain(step).cumsum(axis=1)
    for draw in rng.random(length - 1):
        numbers.append(int(np.searchsorted(cumulative[numbers[-1]], draw)))
    return [PHONES[number] for number in numbers]


def write_phones(path, utterances):
    rows = ((id, index, phone) for id, phones in utterances.items() for index, phone in enumerate(phones))
    path.write_text("".join(f"{id} 1 {index / 10} 0.1 {phone}\n" for id, index, phone in rows))
    return path


@pytest.fixture
def store(asrkit, tmp_path):
    rng = np.random.default_rng(0)
    up, down = (write_phones(tmp_path / f"{step}.ctm", {"u": sample(rng, step, 500)}) for step in (1, -1))
    asrkit("identify", "train", f"up={up}", f"down={down}", "-o", tmp_path / "languages.npz")
    return tmp_path / "languages.npz"


def test_likelihoods_approach_those_of_the_true_chains():
    rng = np.random.default_rng(1)
    languages = LanguageIdentifier.train({str(step): [sample(rng, step, 8000)] for step in (1, -1)}, order=2)
    phones = sample(rng, 1, 400)
    numbers = [PHONES.index(phone) for phone in phones]
    exact = {
        str(step): np.log(chain(step)[numbers[:-1], numbers[1:]]).sum() + np.log(0.25) for step in (1, -1)
    }
    assert languages.log_likelihoods(phones) == pytest.approx(exact, rel=0.02)


def test_languages_are_named_from_phone_files(asrkit, store, tmp_path):
    rng = np.random.default_rng(2)
    transcriptions = {
        "a": sample(rng, -1, 30),
        "b": ["x", "<sil>", *sample(rng, 1, 30)],
        "quiet": ["<sil>"],
        "short": ["s", "S"],
    }
    arguments = (
        "identify",
        "recognize",
        write_phones(tmp_path / "new.ctm", transcriptions),
        "--languages",
        store,
    )
    result = asrkit(*arguments)
    assert result.stdout == "a down\nb up\nquiet\nshort up\n"
    assert "skipped: x" in result.stderr
    _, _, quiet, short = map(json.loads, asrkit(*arguments, "--format", "jsonl").stdout.splitlines())
    odds = np.exp(short["scores"]["down"] - short["scores"]["up"])
    assert 0.01 < odds < 1 and short["confidence"] == pytest.approx(1 / (1 + odds), abs=1e-3)
    assert quiet == {"id": "quiet", "language": None, "confidence": 0, "scores": {}}


def test_recordings_go_in_directly(asrkit, demo, tmp_path):
    one, other, store = demo / "test/vm-delete.opus", demo / "test/conf-getpin.opus", tmp_path / "two.npz"
    asrkit("identify", "train", f"one={one}", f"other={other}", "-o", store)
    (tmp_path / "broken.wav").write_text("no sound")
    result = asrkit(
        "identify", "recognize", other, tmp_path / "broken.wav", one, "--languages", store, code=1
    )
    assert result.stdout == "conf-getpin other\nvm-delete one\n"
    assert "broken.wav" in result.stderr and "another model" not in result.stderr
    write_languages(store, replace(read_languages(store), model="older weights"))
    assert "another model" in asrkit("identify", "recognize", one, "--languages", store).stderr


def test_wrong_calls_and_files(asrkit, store, tmp_path):
    speech, quiet = tmp_path / "1.ctm", write_phones(tmp_path / "quiet.ctm", {"u": ["<sil>"]})
    before = store.read_bytes()
    for samples, message in (
        ([f"a={speech}"], "at least two languages"),
        ([f"a={speech}", speech], "as in fr="),
        ([f"a={speech}", f"b={quiet}"], "no speech was found for the language b"),
    ):
        assert message in asrkit("identify", "train", *samples, "-o", store, code=2).stderr
    assert store.read_bytes() == before
    twice = asrkit("identify", "recognize", speech, quiet, "--languages", store, code=2)
    assert "quiet.ctm: the id u is in another input too" in twice.stderr
    write_arrays(store, "languages", 1, {**read_arrays(store, "languages", 1), "format_version": 2})
    assert "newer asrkit" in asrkit("identify", "recognize", speech, "--languages", store, code=2).stderr
