"""The English recipe's data scripts must keep out what they are told to."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

from asrkit.formats.kaldi_table import read_table

LOCAL = Path(__file__).parents[2] / "recipes/english/local"


def run(script, *arguments):
    done = subprocess.run([sys.executable, LOCAL / script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def write_clips(folder, seeds):
    folder.mkdir(parents=True)
    for name, seed in seeds.items():
        soundfile.write(folder / name, np.random.default_rng(seed).uniform(-0.1, 0.1, 800), 8000)


def write_transcripts(data, *texts):
    data.mkdir()
    (data / "wav.scp").write_text("".join(f"u{n} u{n}.wav\n" for n in range(len(texts))))
    (data / "text").write_text("".join(f"u{n} {text}\n" for n, text in enumerate(texts)))


def test_excluded_speakers_and_duplicates_are_dropped(tmp_path):
    write_clips(tmp_path / "in/go", {"a_nohash_0.wav": 0, "a_nohash_1.wav": 0, "b_nohash_0.wav": 1})
    (tmp_path / "speakers").write_text("b\n")
    data = tmp_path / "words"
    run("corpus.py", "speech-commands", tmp_path / "in", data, "--exclude-speakers", tmp_path / "speakers")
    assert read_table(data / "text") == {"words-a-go-0": "go"}
    assert soundfile.info(read_table(data / "wav.scp")["words-a-go-0"]).samplerate == 16000


def test_common_voice_is_spoken_and_not_voted_down(tmp_path):
    write_clips(tmp_path / "clips", {"1.wav": 1, "2.wav": 2})
    rows = ["client_id\tpath\tsentence\tdown_votes", 'x\t1.wav\t"Mr. Lee has 21.\t0', "x\t2.wav\tNo.\t1"]
    (tmp_path / "validated.tsv").write_text("\n".join(rows))
    run("corpus.py", "common-voice", tmp_path / "validated.tsv", tmp_path / "cv")
    assert read_table(tmp_path / "cv/text") == {"cv-x-1": "mister lee has twenty one"}


def test_forbidden_text_reaches_no_output(tmp_path):
    secret = "Mr. Quill kept a zebra, and fed it on Sundays."
    reprint = "The yak stood at the gate for a long time and would not be moved by anyone."
    books = {f"Jack London___{n}": "CHAPTER I\n\nIt was late. Dr. Lee left." for n in range(30)} | {
        "Jack London___Listed": f"An emu came.\n\n{reprint}",
        "Jack London___Collected": reprint,
        "Jack London___Overlapping": "An okapi came.\n\n" + secret.replace("and ", "and\n"),
        "Someone Living___Recent": "A llama came.",
    }
    for folder in ("books", "everyday"):
        (tmp_path / folder).mkdir()
    for name, text in books.items():
        (tmp_path / "books" / f"{name}.txt").write_text(text)
    (tmp_path / "listed").write_text("Jack London___Listed.txt\n")
    (tmp_path / "everyday/a.txt").write_text("\n".join([secret, *(f"Call {n}." for n in range(3000))]))
    write_transcripts(tmp_path / "test", "MISTER QUILL KEPT A ZEBRA AND FED IT ON SUNDAYS")
    write_transcripts(tmp_path / "train", "mister quill kept a zebra and fed it on sundays", "go", "go home")
    run(
        "texts.py",
        *(tmp_path / name for name in ("books", "everyday", "out")),
        *("--transcripts", tmp_path / "train", "--exclude-books", tmp_path / "listed"),
        *("--exclude-sentences", tmp_path / "test"),
    )
    lines = {file.stem: set(file.read_text().splitlines()) for file in (tmp_path / "out").iterdir()}
    words = {word for text in lines.values() for line in text for word in line.split()}
    assert words.isdisjoint({"zebra", "yak", "emu", "okapi", "llama", "chapter"})
    assert "doctor lee left" in lines["books"] and lines["transcripts"] == {"go home"}
    assert len(lines["everyday"]) == 1500 and lines["everyday"].isdisjoint(lines["held-out"])
