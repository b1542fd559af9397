"""Seeded data, and what other packages printed for them."""

import json
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent / "peers"


def sets(name):
    """A file's sets by their letters."""
    table = pd.read_csv(FOLDER / f"made-{name}.csv")
    return {
        letter: table.filter(regex=f"^{letter}") for letter in dict.fromkeys(table.columns.str[0])
    }


def cases(peer):
    return json.loads((FOLDER / f"made-{peer}.json").read_bytes())["cases"]
