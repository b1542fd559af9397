"""Run the Python examples of a page of the manual."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path

import matplotlib
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS_R = "compare_with_r"
_EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def examples(page):
    """Each example's code, and the output that the page shows for it, if any."""
    return _EXAMPLE.findall(page.read_text(encoding="utf-8"))


def run_examples(page, with_r=False):
    """Run a page's examples in order, in the current folder, and check their output."""
    matplotlib.use("agg")
    names = {}
    for code, shown in examples(page):
        if with_r or NEEDS_R not in code:
            with redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            assert not shown or printed.getvalue() == shown, printed.getvalue()
    pyplot.close("all")
