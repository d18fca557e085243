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
