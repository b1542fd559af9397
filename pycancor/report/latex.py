"""A report as LaTeX, for pdflatex with the booktabs package."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from pycancor.report.document import ABSENT, Grid, Page

_ROOM = 78  # characters of small type across the narrowest standard page
_LABEL_WIDTH = 24
_LINES_PER_TABLE = 36


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    return f"$\\{name.capitalize() if letter.isupper() else name}$"


_ESCAPES = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*"},  # these would be read as arguments of a line break
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    **{c: _greek(c) for c in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"},
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "−": "$-$",
}
_NEEDS_T1 = set("«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›")
_UNAVAILABLE = set("ĦħĸĿŀŉŦŧſ")
_PUNCTUATION = set("–—‘’“”†‡•…‰€™ȘșȚț")


def _character(c: str) -> str:
    if c in _ESCAPES:
        return _ESCAPES[c]
    if c in _NEEDS_T1:
        return rf"{{\fontencoding{{T1}}\selectfont {c}}}"
    if (c < "\u0180" and c not in _UNAVAILABLE) or c in _PUNCTUATION:
        return c
    return f"{{[U+{ord(c):04X}]}}"  # pdflatex has no glyph, and would stop


def escape(text: str) -> str:
    """Text that prints as it reads, whatever it holds."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # no ligatures


def _words(text: str) -> str:
    """Escaped text in which a very long word may break."""
    words = (re.findall(".{1,8}", word) if len(word) > 20 else [word] for word in text.split(" "))
    return " ".join(r"\allowbreak{}".join(map(escape, pieces)) for pieces in words)


def _number(cell: str) -> str:
    match = re.fullmatch(r"(<?-?[\d.]+)(?:e([-+]\d+))?", cell)
    if match:
        return f"${match[1]}" + (rf"\times10^{{{int(match[2])}}}$" if match[2] else "$")
    return {ABSENT: "--", "inf": r"$\infty$"}.get(cell) or re.sub(
        r"-(?=\.?\d)", "$-$", escape(cell)
    )


def _table(grid: Grid) -> list[str]:
    widths = grid.widths(lambda cell: len(cell) + 2 * bool(re.search(r"\de[-+]\d", cell)))
    tallest = max(-(-width // _LABEL_WIDTH) for width in [1, *widths[: grid.labels]])
    per_table = max(1, _LINES_PER_TABLE // tallest) if grid.header else _LINES_PER_TABLE
    kinds = ["l" if j < grid.labels else "r" for j in range(len(widths))]
    for j, width in enumerate(widths[: grid.labels]):
        if width > _LABEL_WIDTH:
            kinds[j] = f"p{{{0.68 if j == len(widths) - 1 else 0.33}\\linewidth}}"
            widths[j] = _LABEL_WIDTH

    def line(row: Sequence[str]) -> str:
        cells = [
            (rf"\raggedright {_words(c)}" if kinds[j][0] == "p" else escape(c))
            if j < grid.labels
            else _number(c)
            for j, c in enumerate(row)
        ]
        return " & ".join(cells) + r" \tabularnewline"

    lines = (
        [rf"\medskip\noindent\textbf{{{escape(grid.title)}}}\par\nopagebreak\smallskip"]
        if grid.title
        else []
    )
    for panel in grid.panels([width + 2 for width in widths], _ROOM):
        rows = [line(row) for row in grid.panel(panel)]
        head = [r"\toprule", rows.pop(0), r"\midrule"] if grid.header else []
        layout = "".join([*kinds[: grid.labels], *(kinds[j] for j in panel)])
        # A tabular cannot break across pages, so a long one is set as several.
        for start in range(0, len(rows), per_table):
            lines += [rf"\noindent\begin{{tabular}}{{@{{}}{layout}@{{}}}}", *head]
            lines += [*rows[start : start + per_table], *([r"\bottomrule"] if head else [])]
            lines.append(r"\end{tabular}\par\smallskip")
    if grid.note and grid.rows:
        lines[-1] = r"\end{tabular}\par\nopagebreak\smallskip"
        lines.append(rf"\noindent{{\footnotesize {_words(grid.note)}\par}}")
    return lines


def render(page: Page, label: str) -> str:
    """The whole report, as a fragment. Tables that are too wide continue in panels below."""
    title, grids, notes = page.title, page.grids, page.notes
    key = re.sub(r"[^A-Za-z0-9:._-]", "-", label)
    anchor = rf"\label{{{key}}}" if key else ""
    lines = [r"\begingroup\small\raggedright\setlength{\tabcolsep}{4pt}"]
    lines.append(rf"\noindent{{\large\bfseries {escape(title)}}}{anchor}\par\medskip")
    lines += [rf"\noindent {_words(finding)}\par\medskip" for finding in page.findings]
    lines += [line for grid in grids for line in _table(grid)]
    if notes:
        lines += [r"\medskip\noindent\textbf{Notes}\nopagebreak", r"\begin{itemize}"]
        lines += [*(rf"\item {_words(note)}" for note in notes), r"\end{itemize}"]
    return "\n".join([*lines, r"\endgroup"])
