"""Reports and scores as CSV, in which no text can run as a spreadsheet's formula."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd


def _inert(label: Any) -> Any:
    """A label that a spreadsheet will not run as a formula when it opens a CSV file."""
    risky = isinstance(label, str) and label.lstrip()[:1] in tuple("=+-@")
    return "'" + label if risky else label


def scores_csv(x: pd.DataFrame, y: pd.DataFrame) -> bytes:
    """Both sets' scores, side by side."""
    table = pd.concat([x.add_prefix("x_"), y.add_prefix("y_")], axis=1)
    table.index = pd.Index([_inert(label) for label in table.index], tupleize_cols=False)
    text = table.to_csv(index_label=_inert(x.index.name or "row"), lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def render(
    lead: Sequence[str],
    tables: Sequence[pd.DataFrame],
    settings: Sequence[Mapping[str, Any]],
    notes: Sequence[str],
) -> str:
    """A report, from the tables and the settings that a summary keeps."""
    rows: list[list[Any]] = [[line] for line in lead]
    for table, shown in zip(tables, settings, strict=True):
        levels = table.index.nlevels * shown["index"]
        flat = table.reset_index(drop=not levels, allow_duplicates=True)
        rows += [[], *([[shown["title"]]] if shown.get("title") else [])]
        rows += [[""] * levels + list(table.columns)] * shown["header"]
        rows += flat.astype(object).where(flat.notna(), "").to_numpy().tolist()
        rows += [[shown["note"]]] if shown.get("note") else []
    rows += [[], *([note] for note in notes)] if notes else []
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([map(_inert, row) for row in rows])
    return out.getvalue()
