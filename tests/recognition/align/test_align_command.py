import json
import re
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from praatio import textgrid

from asrkit.corpus.data_dir import read_data_dir
from asrkit.language.lexicon.files import read_lexicon

RATE = 8000
PASSWORD = "please enter your password followed by the pound key"


@pytest.fixture(scope="module")
def prompts(demo_data):
    """The samples and the words of each held-out prompt."""
    return [(utterance.read(RATE), utterance.text.split()) for utterance in read_data_dir(demo_data / "test")]


@pytest.fixture(scope="module")
def password(prompts):
    return next(samples for samples, words in prompts if words == PASSWORD.split())


@pytest.fixture
def align(asrkit, demo_model):
    return lambda *arguments, **more: asrkit("align", *arguments, "--model", demo_model, "--jobs", 1, **more)


def recording(path, samples, text=None, encoding="utf-8"):
    soundfile.write(path, samples, RATE)
    if text is not None:
        path.with_suffix(".txt").write_text(text, encoding)
    return path


def words_of(result):
    words = json.loads(result.stdout)["words"]
    assert all(word["start"] <= word["end"] for word in words)
    assert all(one["end"] <= other["start"] for one, other in pairwise(words))
    return words


def test_right_transcripts_get_their_phones_and_few_doubts(align, demo, demo_data):
    utterances, lexicon = (
        read_data_dir(demo_data / "test"),
        read_lexicon(demo / "lexicon.dict").without_stress(),
    )
    lines = [json.loads(line) for line in align(demo_data / "test", "--format", "jsonl").stdout.splitlines()]
    assert [(line["id"], line["text"]) for line in lines] == [
        (utterance.id, utterance.text) for utterance in utterances
    ]
    words = [word for line in lines for word in line["words"]]
    trusted = [word for word in words if not word["doubted"]]
    assert len(trusted) >= 0.97 * len(words)
    for word in trusted:
        phones = word["phones"]
        assert tuple(phone["phone"] for phone in phones) in lexicon[word["word"]]
        assert [word["start"], *(p["end"] for p in phones)] == [*(p["start"] for p in phones), word["end"]]


def test_a_long_recording_that_differs_by_whole_paragraphs(align, prompts, tmp_path):
    notes = np.repeat(np.random.default_rng(0).uniform(200, 900, 32), RATE // 4)
    tune = 0.1 * np.sin(2 * np.pi * np.cumsum(notes) / RATE)
    unspoken = ["zero", "cat", "dog", "yellow", "hotel", "quebec", "whiskey", "november"] * 5
    parts = [(tune, []), *prompts[:10], *((samples, []) for samples, _ in prompts[10:15]), *prompts[15:22]]
    parts += [(np.empty(0), unspoken), *prompts[22:32], *((samples, []) for samples, _ in prompts[32:])]
    borders = np.cumsum([0, *(len(samples) / RATE for samples, _ in parts)])
    truth = [
        (word, *span) for (_, words), span in zip(parts, pairwise(borders), strict=True) for word in words
    ]
    audio = np.concatenate([samples for samples, _ in parts])
    assert len(audio) > 90 * RATE
    result = align(
        recording(tmp_path / "a.wav", audio, " ".join(w for w, _, _ in truth)), "--format", "jsonl"
    )

    words = words_of(result)
    assert [word["word"] for word in words] == [word for word, _, _ in truth]
    spoken = [(word, start, end) for word, (_, start, end) in zip(words, truth, strict=True) if start < end]
    assert all(start - 0.1 < word["start"] and word["end"] < end + 0.1 for word, start, end in spoken)
    assert sum(word["doubted"] for word, _, _ in spoken) <= 0.05 * len(spoken)
    assert all(word["doubted"] for word, (_, start, end) in zip(words, truth, strict=True) if start == end)
    unwritten = np.array(re.findall(r"([\d.]+) to ([\d.]+) s: .*sound that is not in", result.stderr), float)
    for start, end in (borders[11], borders[16]), (borders[-4], borders[-1]):
        assert np.abs(unwritten - (start, end)).max(axis=1).min() < 0.6
    assert '"zero cat dog yellow ... hotel quebec whiskey november" (40 words)' in result.stderr


@pytest.mark.parametrize(
    ("text", "wrong", "cause"),
    [
        (PASSWORD.replace("your", "your conference"), "conference", "conference"),
        (PASSWORD.replace("password", "extension"), "extension", "extension"),
        (PASSWORD.replace("password ", ""), None, "sound that is not in the transcript"),
    ],
)
def test_one_wrong_word_leaves_the_others_in_place(align, password, tmp_path, text, wrong, cause):
    right = words_of(align(recording(tmp_path / "a.wav", password, PASSWORD), "--format", "jsonl"))
    result = align(recording(tmp_path / "a.wav", password, text), "--format", "jsonl")
    found = {word["word"]: word for word in words_of(result)}
    assert list(found) == text.split()
    for word in right[:2] + right[-4:]:
        assert found[word["word"]]["start"] == pytest.approx(word["start"], abs=0.03)
        assert not found[word["word"]]["doubted"]
    assert cause in result.stderr
    assert not wrong or (found[wrong]["doubted"] and found[wrong]["confidence"] < 0.5)


def test_words_come_back_as_written(align, password, tmp_path):
    right = words_of(align(recording(tmp_path / "a.wav", password, PASSWORD), "--format", "jsonl"))
    text = "“Please enter — your 密码,\r\nfollowed-by the POWND key.”"
    result = align(recording(tmp_path / "a.wav", password, text, "utf-16"), "--format", "jsonl")
    words = words_of(result)
    assert [word["word"] for word in words] == text.replace("—", "").split()
    assert [word["word"] for word in words if word["doubted"]] == ["密码,"]
    assert (words[4]["start"], words[4]["end"]) == pytest.approx(
        (right[4]["start"], right[5]["end"]), abs=0.15
    )
    assert words[3]["start"] < (right[3]["start"] + right[3]["end"]) / 2 < words[3]["end"]
    assert result.stderr.count("pownd (") == 1
    assert re.search("cannot pronounce.*密码", result.stderr)


def test_numbers_and_a_lexicon_of_ones_own(align, prompts, tmp_path):
    samples, words = next(prompt for prompt in prompts if "nine" in prompt[1] and "press" in prompt[1])
    text = " ".join(words).replace("nine", "9").replace("press", "qqq")
    (tmp_path / "own.dict").write_text("qqq P R EH1 S\n")
    audio = recording(tmp_path / "a.wav", samples, text)
    result = align(audio, "--format", "jsonl", "--lexicon", tmp_path / "own.dict")
    phones = {word["word"]: " ".join(p["phone"] for p in word["phones"]) for word in words_of(result)}
    assert (phones["9"], phones["qqq"]) == ("N AY N", "P R EH S")
    assert "guessed" not in result.stderr


def test_formats_agree_and_segments_are_timed_in_their_recording(align, password, tmp_path):
    words = words_of(align(recording(tmp_path / "a.wav", password, PASSWORD), "--format", "jsonl"))
    recording(tmp_path / "late.wav", np.concatenate([np.zeros(2 * RATE), password]))
    for name, line in ("wav.scp", "late late.wav"), ("segments", "u late 2 -1"), ("text", f"u {PASSWORD}"):
        (tmp_path / name).write_text(line + "\n")
    align(tmp_path, "--format", "textgrid", "-o", tmp_path / "late.TextGrid")
    grid = textgrid.openTextgrid(str(tmp_path / "late.TextGrid"), includeEmptyIntervals=False)
    phones = [phone for word in words for phone in word["phones"]]
    for key, items, flags in ("word", words, []), ("phone", phones, ["--phones"]):
        lines = [line.split() for line in align(tmp_path, *flags).stdout.splitlines()]
        tier = grid.getTier(f"{key}s").entries
        assert [line[4] for line in lines] == [entry.label for entry in tier] == [item[key] for item in items]
        starts = pytest.approx([2 + item["start"] for item in items])
        assert [float(line[2]) for line in lines] == starts
        assert [entry.start for entry in tier] == starts


def test_bad_inputs_fail_alone(align, password, tmp_path):
    recording(tmp_path / "bare.wav", password)
    recording(tmp_path / "broken.wav", password, PASSWORD).write_bytes(b"not audio")
    recording(tmp_path / "brief.wav", password[RATE : RATE + 500], PASSWORD)
    recording(tmp_path / "good.wav", password, PASSWORD)
    recording(tmp_path / "silent.wav", np.zeros(RATE), PASSWORD)
    recording(tmp_path / "wordless.wav", password, "...")
    result = align(tmp_path, "--format", "jsonl", code=1)
    doubted = {
        line["id"]: [word["doubted"] for word in line["words"]]
        for line in map(json.loads, result.stdout.splitlines())
    }
    assert doubted == {"brief": [True] * 9, "good": [False] * 9, "silent": [True] * 9, "wordless": []}
    assert re.search("error: bare: no transcript.*bare.txt", result.stderr)
    assert re.search("error: .*broken.wav", result.stderr)
