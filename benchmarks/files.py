"""The file reader."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import agree, in_new_process, problem, seconds, table
from pycancor import read_table


def _clean_file():
    return Path(tempfile.gettempdir(), "pycancor-benchmark.csv")


def _growth(read):
    """The median time of reading the file, and what the process held before, in MB."""
    held = int(re.search(r"VmRSS:\s+(\d+)", Path("/proc/self/status").read_text())[1])
    return seconds(lambda: read(_clean_file()), 5), held * 1024 / 1e6


def our_reader():
    return _growth(read_table)


def pandas_reader():
    return _growth(pd.read_csv)


def serial_reader():
    def read(path):
        with path.open("rb") as stream:
            return pd.read_csv(stream)

    return _growth(read)


def reader():
    """A clean file of 200,000 × 22. MB is the growth of the whole process."""
    x, y = problem(200_000, 10, 10)
    frame = pd.DataFrame(np.hstack([x, y])).add_prefix("v")
    frame = frame.assign(site=np.where(x[:, 0] > 10, "north", "south"), age=(9 * x[:, 1]).round())
    rows = []
    try:
        for name, data in {"4 decimals": frame.round(4), "17 digits": frame}.items():
            data.to_csv(_clean_file(), index=False)
            agree(read_table(_clean_file())["v0"], data["v0"], 0, "the numbers written")
            found = map(in_new_process, (our_reader, pandas_reader, serial_reader))
            ours, *peers = [(time, peak - held) for (time, held), peak in found]
            ratios = [f"{ours[0] / time:.1f}× / {ours[1] / mb:.1f}×" for time, mb in peers]
            rows.append([name, f"{ours[0]:.2f}", f"{ours[1]:.0f}", *ratios])
    finally:
        _clean_file().unlink(missing_ok=True)
    table(["Numbers", "Seconds", "MB", "Time / memory of pandas", "Of pandas on one thread"], rows)
