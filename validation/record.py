"""Record R's answers for the tests that run without R: ``python -m validation.record``."""

import json
from pathlib import Path

import numpy as np

from pycancor.r import bridge
from tests import problems
from validation.answers import r_cancor, r_correlations

TARGET = Path(__file__).parents[1] / "tests" / "r" / "recorded.json"


def main():
    shorten = np.vectorize(lambda value: float(f"{value:.12g}"))
    answers = {
        name: {key: shorten(value).tolist() for key, value in r_cancor(problem).items()}
        for name, problem in problems.all_problems().items()
    }
    hard = {
        str(case): r_correlations(*problems.hard_problem(*case)).tolist() for case in problems.HARD
    }
    entries = {"version": bridge.version(), "hard": hard, **answers}
    lines = (f"{json.dumps(k)}:{json.dumps(v, separators=(',', ':'))}" for k, v in entries.items())
    TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
