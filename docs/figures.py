"""Redraw the manual's figures by running its examples: ``python -m docs.figures``."""

from contextlib import chdir
from pathlib import Path

from tests.manual import run_examples

if __name__ == "__main__":
    here = Path(__file__).resolve().parent
    with chdir(here / "images"):
        run_examples(here / "examples.md")
