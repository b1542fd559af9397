"""Run all the benchmarks, or those named: ``python -m benchmarks speed small``."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

from benchmarks import features, files, fitting, ways

ALL = (fitting.speed, fitting.small, fitting.memory, ways.formula, ways.others)
ALL += (
    features.dask,
    features.permutation,
    features.ridge,
    features.sparse,
    features.several,
    features.layout,
    files.reader,
)


def main(names):
    known = {benchmark.__name__: benchmark for benchmark in ALL}
    if not set(names) <= set(known):
        raise SystemExit(f"Choose from {', '.join(known)}.")
    r = subprocess.check_output(["Rscript", "-e", "cat(R.version.string, La_library())"], text=True)
    if "openblas" not in r:
        raise SystemExit(
            f"R needs a tuned BLAS to be a fair peer: install libopenblas0-pthread. ({r})"
        )
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "pandas", "statsmodels", "cca-zoo"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}, {r}\n")
    for name in names or known:
        print(f"## {name}: {known[name].__doc__}\n", flush=True)
        known[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
