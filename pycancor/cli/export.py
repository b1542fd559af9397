"""A finished analysis as the bytes of a file, in each format that the command writes."""

from __future__ import annotations

import base64
import io
import json
import math
import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from pycancor.errors import require, warn
from pycancor.methods import CLASSICAL
from pycancor.report.document import printable
from pycancor.results.resampling import QUANTITIES
from pycancor.version import __version__

if TYPE_CHECKING:
    from pycancor.r.compare import RComparison
    from pycancor.report.summary import Summary
    from pycancor.results.base import CanCorrResults
    from pycancor.results.resampling import BootstrapResults

_PLOTS = {
    "scree": "The correlations by pair",
    "scores": "Scores of the first pair",
    "circle": "Correlation circle",
    "individuals": "Individuals",
    "coef": "Coefficients of the first pair",
    "redundancy": "Redundancy",
}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font: 14px/1.4 system-ui, sans-serif; color: #111;
       max-width: 56em; margin: 2em auto; padding: 0 1em; }}
.plots {{ margin-top: 2em; }}
.plots img {{ width: 49%; vertical-align: top; margin-bottom: 1em; break-inside: avoid; }}
@page {{ margin: 18mm; }}
@media print {{ body {{ font-size: 9.5pt; margin: 0; padding: 0; max-width: none; }} }}
</style></head><body>
{tables}
<div class="plots">{plots}</div>
</body></html>
"""
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=22mm]{geometry}
\usepackage{booktabs}
\begin{document}
"""


@dataclass(frozen=True)
class Analysis:
    """A fit with all that was run on it, and the warnings that were given along the way."""

    results: CanCorrResults
    pairs: int | None
    seed: int | None
    permutation: pd.DataFrame | None = None
    bootstrap: BootstrapResults | None = None
    comparison: RComparison | None = None
    warnings: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The report."""
        summary = self.results.summary(
            self.pairs, permutation=self.permutation, bootstrap=self.bootstrap
        )
        notes = [note for note in self.warnings if note not in summary.extra_txt]
        if self.seed is not None:
            notes.append(f"Random draws used the seed {self.seed}.")
        if self.comparison is not None:
            summary.add_df(self.comparison.table[["difference"]], float_format="%.1e")
            summary.settings[-1].update(title="Comparison with R", note=self.comparison.verdict)
            notes += self.comparison.notes
        for note in notes:
            summary.add_text(note)
        return summary

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table in full, under the name that the library gives it."""
        res: Any = self.results
        tables, columns = {}, [res.cancorr, res.angles]
        if res._fit.method == CLASSICAL:
            columns += [res.adjusted_cancorr, res.cancorr_se]
            tables = {
                name: getattr(res, name)() for name in ("wilks_test", "bartlett_test", "mv_test")
            }
        else:
            columns.append(res.singular_values)
            tables["cv_scores"] = res.cv_scores
        for name in ("coef", "std_coef", "loadings", "cross_loadings", "redundancy"):
            tables |= {f"{side}.{name}": getattr(getattr(res, side), name) for side in "xy"}
        tables |= {f"{side}.mean": getattr(res, side).mean.to_frame() for side in "xy"}
        tables["permutation_test"] = self.permutation
        for what in QUANTITIES:
            if self.bootstrap is not None:
                se = self.bootstrap.se(what).to_numpy().ravel()
                tables[f"bootstrap.{what}"] = self.bootstrap.conf_int(what).assign(se=se)
        tables["compare_with_r"] = self.comparison.table if self.comparison else None
        present = {name: table for name, table in tables.items() if table is not None}
        return {"correlations": pd.concat(columns, axis=1), **present}


def text_file(analysis: Analysis) -> bytes:
    """The report as it is printed."""
    return (analysis.summary().as_text() + "\n").encode()


def latex_file(analysis: Analysis) -> bytes:
    """A whole document for pdflatex."""
    return (_PREAMBLE + analysis.summary().as_latex() + "\n\\end{document}\n").encode()


def _images(analysis: Analysis) -> list[str]:
    try:
        matplotlib = require("matplotlib", "plot", "Plotting")
    except ImportError as error:
        warn(f"The page has no plots. {error}")
        return []
    from matplotlib.figure import Figure

    images = []
    for name, description in _PLOTS.items():
        square = name in ("circle", "individuals")
        figure = Figure(figsize=(5.4, 5.4 if square else 4.2), layout="constrained")
        extra = {"bootstrap": analysis.bootstrap} if name == "coef" else {}
        drawn = io.BytesIO()
        # Text stays text, so the browser supplies any glyph that Matplotlib's font lacks.
        settings = {"svg.fonttype": "none", "svg.hashsalt": "pycancor"}
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            getattr(analysis.results, f"plot_{name}")(figure.subplots(), **extra)
            figure.savefig(drawn, format="svg", metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()
        images.append(f'<img alt="{description}" src="{source}">')
    return images


def html_file(analysis: Analysis) -> bytes:
    """One page that needs no other file."""
    summary = analysis.summary()
    plots = "\n".join(_images(analysis))
    return _PAGE.format(title=escape(summary.title), tables=summary.as_html(), plots=plots).encode()


def _plain(value: Any) -> Any:
    """A cell or label as JSON has them: no NaN and no infinity."""
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_file(analysis: Analysis) -> bytes:
    """Every number at full precision."""
    res, fit = analysis.results, analysis.results._fit
    tables = {
        name: {key: _plain(values) for key, values in table.to_dict("split").items()}
        for name, table in analysis.tables().items()
    }
    content = {
        "format_version": 1,
        "pycancor": __version__,
        "method": fit.method,
        "formula": fit.source.options.formula,
        "nobs": res.nobs,
        "rows_dropped": fit.source.moments.dropped,
        "scaling": fit.convention.scaling,
        "signs": fit.convention.signs,
        "alpha": getattr(res, "alpha", None),
        "seed": analysis.seed,
        "cancorr": res.cancorr.tolist(),
        **{
            side: {"names": each.names, "rank": each.rank, "dropped": each.dropped}
            for side, each in (("x", res.x), ("y", res.y))
        },
        "tables": tables,
        "notes": analysis.summary().extra_txt,
    }
    return (json.dumps(content, allow_nan=False, ensure_ascii=False, indent=1) + "\n").encode()


def _add_sheet(book: Any, name: str, rows: list[list[Any]]) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if isinstance(value, numbers.Real) and not math.isinf(value):
                sheet.cell(i, j, None if math.isnan(value) else value)
                continue
            cell = sheet.cell(i, j, printable(value))
            cell.data_type, cell.quotePrefix = "s", True  # or a name such as =A1 is a formula
            cell.font = Font(bold=i == 1)
    for j, cells in enumerate(sheet.columns, 1):
        longest = max(len(c.value) if isinstance(c.value, str) else 0 for c in cells)
        sheet.column_dimensions[get_column_letter(j)].width = min(max(longest + 2, 13), 90)
    sheet.freeze_panes = "A2"


def excel_file(analysis: Analysis) -> bytes:
    """A workbook with a sheet for each table."""
    book = require("openpyxl", "io", "Writing Excel files").Workbook()
    book.remove(book.active)
    summary = analysis.summary()
    notes = [["Note", note] for note in summary.extra_txt]
    _add_sheet(book, "about", [[summary.title], *summary.tables[0].to_numpy().tolist(), *notes])
    for name, table in analysis.tables().items():
        flat = table.reset_index(allow_duplicates=True).to_dict("split")["data"]
        _add_sheet(book, name, [[""] * table.index.nlevels + list(table.columns), *flat])
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def _inert(label: Any) -> Any:
    """A label that a spreadsheet will not run as a formula when it opens a CSV file."""
    risky = isinstance(label, str) and label.lstrip()[:1] in tuple("=+-@")
    return "'" + label if risky else label


def scores_csv(analysis: Analysis) -> bytes:
    """Both sets' scores for each complete row."""
    sides = {"x": analysis.results.x.scores, "y": analysis.results.y.scores}
    table = pd.concat(
        [s.iloc[:, : analysis.pairs].add_prefix(f"{n}_") for n, s in sides.items()], axis=1
    )
    table.index = pd.Index([_inert(label) for label in table.index], tupleize_cols=False)
    text = table.to_csv(index_label=_inert(sides["x"].index.name or "row"), lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


FORMATS: dict[str, Callable[[Analysis], bytes]] = {
    ".txt": text_file,
    ".html": html_file,
    ".htm": html_file,
    ".tex": latex_file,
    ".json": json_file,
    ".xlsx": excel_file,
}
