import ctypes
import platform

import numpy as np
import pytest
import soundfile

from asrkit.signal.audio import read_audio


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's stderr can be muted")
def test_segments_of_an_mp3_are_exact_and_print_nothing(demo, tmp_path, capfd):
    clips = sorted((demo / "test").glob("*.opus"))[:6]
    path, rate = tmp_path / "talk.mp3", 16000
    soundfile.write(path, np.concatenate([read_audio(clip, rate) for clip in clips]), rate)
    whole = read_audio(path, rate)
    for first in range(rate + 1000, len(whole) - rate, 4000):
        segment = read_audio(path, rate, first / rate, first / rate + 0.25)
        np.testing.assert_allclose(segment, whole[first : first + rate // 4], atol=1e-5)
    ctypes.CDLL(None).perror(b"heard again")
    assert capfd.readouterr().err.startswith("heard again")
