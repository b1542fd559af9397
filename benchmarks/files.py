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
            (ours, theirs), (our_mb, their_mb) = zip(
                *((t, peak - held) for (t, held), peak in map(in_new_process, READERS)), strict=True
            )
            times = [f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}×"]
            sizes = [f"{our_mb:.0f}", f"{their_mb:.0f}", f"{our_mb / their_mb:.1f}×"]
            rows.append([name, *times, *sizes])
    finally:
        _clean_file().unlink(missing_ok=True)
    table(["Numbers", "`read_table`, s", "pandas, s", "Ratio", "MB", "pandas, MB", "Ratio"], rows)


READERS = (our_reader, pandas_reader)
