"""The English recipe's data scripts must keep out what they are told to."""

import json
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


def test_excluded_speakers_and_duplicates_are_dropped(tmp_path):
    write_clips(tmp_path / "in/go", {"a_nohash_0.wav": 0, "a_nohash_1.wav": 0, "b_nohash_0.wav": 1})
    (tmp_path / "speakers").write_text("b\n")
    data = tmp_path / "words"
    run("corpus.py", "speech-commands", tmp_path / "in", data, "--exclude-speakers", tmp_path / "speakers")
    assert read_table(data / "text") == {"words-a-go-0": "go"}
    assert soundfile.info(read_table(data / "wav.scp")["words-a-go-0"]).samplerate == 16000


def test_common_voice_is_spoken_and_loses_excluded_speakers_and_sentences(tmp_path):
    write_clips(tmp_path / "clips", {"1.wav": 1, "2.wav": 2, "3.wav": 3})
    rows = [
        "client_id\tpath\tsentence",
        'x\t1.wav\t"Mr. Lee has 21.',
        "x\t2.wav\tNo, Dr. Lee.",
        "yz\t3.wav\tYes.",
    ]
    (tmp_path / "validated.tsv").write_text("\n".join(rows))
    (tmp_path / "speakers").write_text("y\n")
    (tmp_path / "sentences").write_text("id NO DOCTOR LEE\n")
    excluded = "--exclude-speakers", tmp_path / "speakers", "--exclude-sentences", tmp_path / "sentences"
    run("corpus.py", "common-voice", tmp_path / "validated.tsv", tmp_path / "cv", *excluded)
    assert read_table(tmp_path / "cv/text") == {"cv-x-1": "mister lee has twenty one"}


def test_a_clip_keeps_the_teachers_words_only_where_a_second_recogniser_roughly_agrees(tmp_path):
    hypotheses = {
        "a": "mister lee has twenty one cats",
        "b": "the fairy left at noon",
        "skipped": "nobody wrote this one down",
        "c": "we walked home in the rain",
        "invented": "",
    }
    write_clips(tmp_path / "clips", {f"{name}.wav": seed for seed, name in enumerate(hypotheses)})
    (tmp_path / "second").write_text("".join(f"{name} {text}\n" for name, text in hypotheses.items()))
    text = "Mr. Lee has 21 cats. The ferry left at noon. We walked home in the rain. Thanks for watching!"
    (tmp_path / "windows").write_text(json.dumps({"ids": list(hypotheses), "text": text}) + "\n")
    run("select_labels.py", *(tmp_path / name for name in ("clips", "windows", "second", "out")))
    assert read_table(tmp_path / "out/text") == {
        "out-a": "mister lee has twenty one cats",
        "out-b": "the ferry left at noon",
        "out-c": "we walked home in the rain",
    }
