"""A report as HTML."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from pycancor.report.document import Grid

_ROOM = 90  # characters across a printed page
_LABEL_WIDTH = 24
_STYLE = """<style>
.pycancor table { border-collapse: collapse; margin: 0.3em 0; font-variant-numeric: tabular-nums; }
.pycancor th, .pycancor td { padding: 0.15em 0.6em; text-align: right; vertical-align: top; }
.pycancor th, .pycancor td { white-space: nowrap; }
.pycancor .label { text-align: left; font-weight: normal; }
.pycancor .long { white-space: normal; overflow-wrap: anywhere; min-width: 12em; }
.pycancor .ruled { border-top: 1.5px solid; border-bottom: 1.5px solid; }
.pycancor thead { border-bottom: 1px solid; }
.pycancor h3 { margin: 1.2em 0 0.2em; font-size: 1em; break-after: avoid; }
.pycancor p { margin: 0.2em 0; font-size: 0.9em; }
.pycancor section { break-inside: avoid; }
</style>"""


def _row(cells: Sequence[str], labels: int, tag: str) -> str:
    words = (
        f'<th class="label{" long" * (len(cell) > _LABEL_WIDTH)}">{escape(cell)}</th>'
        for cell in cells[:labels]
    )
    numbers = (f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[labels:])
    return f"<tr>{''.join(words)}{''.join(numbers)}</tr>"


def _section(grid: Grid) -> list[str]:
    lines = ["<section>", *([f"<h3>{escape(grid.title)}</h3>"] if grid.title else [])]
    for panel in grid.panels([min(width, _LABEL_WIDTH) + 2 for width in grid.widths(len)], _ROOM):
        rows = grid.panel(panel)
        lines.append('<table class="ruled">' if grid.header else "<table>")
        if grid.header:
            lines.append(f"<thead>{_row(rows.pop(0), grid.labels, 'th')}</thead>")
        lines += ["<tbody>", *(_row(row, grid.labels, "td") for row in rows), "</tbody></table>"]
    return [*lines, *([f"<p>{escape(grid.note)}</p>"] if grid.note else []), "</section>"]


def render(title: str, grids: Sequence[Grid], notes: Sequence[str]) -> str:
    """The whole report, as one element with its own styles."""
    # The two ignore classes stop a notebook's MathJax from reading $ in a name as mathematics.
    lines = [
        '<div class="pycancor tex2jax_ignore mathjax_ignore">',
        _STYLE,
        f"<h2>{escape(title)}</h2>",
    ]
    lines += [line for grid in grids for line in _section(grid)]
    if notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        lines.append(f"<section><h3>Notes</h3><ul>{items}</ul></section>")
    return "\n".join([*lines, "</div>"])
