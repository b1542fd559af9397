"""A report as HTML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

from pycancor.report.document import Grid, Page

_ROOM = 90  # characters across a printed page
_LABEL_WIDTH = 24
_STYLE = """<style>
.pycancor table { border-collapse: collapse; margin: 0.3em 0; font-variant-numeric: tabular-nums; }
.pycancor th, .pycancor td { padding: 0.15em 0.6em; text-align: right; vertical-align: top; }
.pycancor th, .pycancor td { white-space: nowrap; }
.pycancor .label { text-align: left; font-weight: normal; }
.pycancor .long { white-space: normal; overflow-wrap: anywhere; min-width: 11em; }
.pycancor .ruled { border-top: 1.5px solid; border-bottom: 1.5px solid; }
.pycancor thead { border-bottom: 1px solid; }
.pycancor h3 { margin: 1.2em 0 0.2em; font-size: 1em; break-after: avoid; }
.pycancor p { margin: 0.2em 0; font-size: 0.9em; }
.pycancor section { break-inside: avoid; }
.pycancor .tall { break-inside: auto; }
.pycancor .finding { margin: 0.5em 0; font-size: 1.05em; max-width: 46em; }
.pycancor .scroll { overflow-x: auto; }
</style>"""


def _row(cells: Sequence[str], labels: int, tag: str) -> str:
    words = (
        f'<th class="label{" long" * (len(cell) > _LABEL_WIDTH)}">{escape(cell)}</th>'
        for cell in cells[:labels]
    )
    numbers = (f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[labels:])
    return f"<tr>{''.join(words)}{''.join(numbers)}</tr>"


def _section(grid: Grid, anchor: str, figures: Sequence[str]) -> list[str]:
    tall = ' class="tall"' * (len(grid.rows) > 30)  # it would leave most of a page empty
    lines = [
        f"<section{anchor}{tall}>",
        *([f"<h3>{escape(grid.title)}</h3>"] if grid.title else []),
    ]
    lines.append('<div class="beside"><div class="tables"><div class="scroll">')
    for panel in grid.panels([min(width, _LABEL_WIDTH) + 2 for width in grid.widths(len)], _ROOM):
        rows = grid.panel(panel)
        lines.append('<table class="ruled">' if grid.header else "<table>")
        if grid.header:
            lines.append(f"<thead>{_row(rows.pop(0), grid.labels, 'th')}</thead>")
        lines += ["<tbody>", *(_row(row, grid.labels, "td") for row in rows), "</tbody></table>"]
    note = f"<p>{escape(grid.note)}</p>" if grid.note else ""
    return [*lines, f"</div>{note}</div>", *figures, "</div></section>"]


def render(page: Page, figures: Mapping[int, Sequence[str]] | None = None) -> str:
    """The whole report, as one element with its own styles.

    With `figures`, which are HTML by the position of their table, it also has a table of contents.
    """
    # The two ignore classes stop a notebook's MathJax from reading $ in a name as mathematics.
    lines = ['<div class="pycancor tex2jax_ignore mathjax_ignore">', _STYLE]
    lines.append(f"<h2>{escape(page.title)}</h2>")
    lines += [f'<p class="finding">{escape(finding)}</p>' for finding in page.findings]
    links = [
        f'<li><a href="#t{at}">{escape(g.title)}</a></li>'
        for at, g in enumerate(page.grids)
        if g.title
    ]
    if figures is not None and len(links) > 3:
        lines.append(f'<nav aria-label="Contents"><h3>Contents</h3><ol>{"".join(links)}</ol></nav>')
    for at, grid in enumerate(page.grids):
        lines += _section(
            grid, "" if figures is None else f' id="t{at}"', (figures or {}).get(at, ())
        )
    if page.notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in page.notes)
        lines.append(f"<section><h3>Notes</h3><ul>{items}</ul></section>")
    return "\n".join([*lines, "</div>"])
