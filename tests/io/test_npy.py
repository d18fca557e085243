import gc
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from asrkit.io.npy import map_npy, write_npy


def test_threads_can_read_arrays_while_the_collector_switches_between_them(tmp_path):
    write_npy(tmp_path / "a.npy", np.arange(6).reshape(2, 3))

    def total(depth):
        return total(depth - 1) if depth else map_npy(tmp_path / "a.npy").sum()

    thresholds = gc.get_threshold()
    gc.callbacks.append(lambda *_: sys._getframe(1).f_code.co_name == "parse" and time.sleep(0.001))
    gc.set_threshold(1, 1_000_000)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(total, range(8))) == [15] * 8
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.pop()
