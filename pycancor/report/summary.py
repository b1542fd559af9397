"""The summary object."""

from __future__ import annotations

import pandas as pd
from statsmodels.iolib import summary2

from pycancor.report import delimited, html, latex, text
from pycancor.report.document import Grid, Report, grid, printable


class Summary(summary2.Summary):
    """A statsmodels summary with titled tables that fit the page and keep users' text as text.

    `tables` holds the numbers at full precision, and `add_text` and `add_df` extend the report.
    """

    def __init__(self, report: Report) -> None:
        super().__init__()
        self.add_title(report.title)
        if report.facts:
            self.add_df(pd.DataFrame(list(report.facts)), index=False, header=False, align="l")
        for section in report.sections:
            self.add_df(section.table)
            self.settings[-1].update({k: v for k, v in vars(section).items() if k != "table"})
        for note in report.notes:
            self.add_text(note)

    def _content(self) -> tuple[str, list[Grid], list[str]]:
        grids = [grid(*each) for each in zip(self.tables, self.settings, strict=True)]
        return printable(self.title or ""), grids, [printable(note) for note in self.extra_txt]

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Plain text, at most 100 columns wide."""
        return text.render(*self._content())

    def as_html(self) -> str:
        """An HTML fragment."""
        return html.render(*self._content())

    def as_csv(self) -> str:
        """All tables, one below the other, with their numbers at full precision."""
        return delimited.render(self.title or "", self.tables, self.settings, self.extra_txt)

    def as_latex(self, label: object = "") -> str:
        """A LaTeX fragment, which needs the booktabs package. `label` is for ``\\ref``."""
        return latex.render(*self._content(), str(label))
