"""The command runs on a pseudo-terminal, as bars show nowhere else."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile

pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")


def on_terminal(*arguments):
    reader, writer = pty.openpty()
    termios.tcsetwinsize(writer, (24, 100))
    command = [sys.executable, "-m", "asrkit", *map(str, arguments), "--jobs", "1"]
    output = b""
    with subprocess.Popen(command, stdout=writer, stderr=writer, env=os.environ | {"TQDM_MININTERVAL": "0"}):
        os.close(writer)
        try:
            while block := os.read(reader, 4096):
                output += block
        except OSError:  # how Linux ends a terminal's output
            pass
    os.close(reader)
    return output.decode()


def visible_lines(output):
    """What stays on the screen, where a carriage return lets later text overwrite a line."""
    lines = []
    for line in output.split("\r\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return list(filter(None, lines))


@pytest.fixture(scope="module")
def long_recording(demo, tmp_path_factory):
    path = tmp_path_factory.mktemp("progress") / "long.flac"
    clips = [soundfile.read(file) for file in sorted((demo / "test").glob("*.opus"))]
    samples, rate = np.concatenate([samples for samples, _ in clips]), clips[0][1]
    soundfile.write(path, samples[: 40 * rate], rate)
    return path


@pytest.mark.parametrize("command", ["decode", "spot"])
def test_the_bar_moves_within_one_recording(long_recording, demo, command):
    options = ["-k", "message"] if command == "spot" else ["--grammar", demo / "prompts.jsgf"]
    output = on_terminal(command, long_recording, *options)
    seconds = [int(done) for done in re.findall(r"(\d+)/40 s of audio", output)]
    assert seconds == sorted(seconds)
    assert len({done for done in seconds if 0 < done < 40}) >= 2


def test_messages_and_results_have_lines_of_their_own_and_quiet_has_no_bar(demo, tmp_path):
    (tmp_path / "bad.wav").write_text("not audio")
    inputs = [tmp_path / "bad.wav", demo / "test" / "vm-next.opus"]
    arguments = ["decode", *inputs, "--grammar", demo / "prompts.jsgf"]
    loud, quiet = on_terminal(*arguments), on_terminal(*arguments, "-q")
    assert "decoding" in loud
    assert "decoding" not in quiet
    assert visible_lines(loud) == visible_lines(quiet)
    assert visible_lines(loud)[-1] == "vm-next press six to play the next message"
