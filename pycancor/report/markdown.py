"""A report as Markdown, with the tables of GitHub and Pandoc."""

from __future__ import annotations

import re

from pycancor.report.document import Grid, Page

_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$^@#!{}]|:(?=\S)|(?<=www)\.|^[-+=]|-(?=-)")
_NUMBER = re.compile(r"[-+\d.,e† ]*|-?[\d.]+ \[[-\d., ]+\]")


def escape(text: str) -> str:
    """Text that shows as it reads, whatever it holds."""
    escaped = _MARKUP.sub(r"\\\g<0>", text.strip())
    return re.sub(r"^(\d+)([.)])", r"\1\\\2", escaped)  # or it would begin a list


def _table(grid: Grid) -> list[str]:
    blocks = [f"## {escape(grid.title)}"] if grid.title else []
    if not grid.header and grid.labels == 2 and grid.rows:
        blocks.append("\n".join(f"- **{escape(row[0])}:** {escape(row[1])}" for row in grid.rows))
    elif grid.rows:
        width = len(grid.rows[0])
        rule = [":--" if j < grid.labels else "--:" for j in range(width)]
        head, *rows = (
            [cell if _NUMBER.fullmatch(cell) else escape(cell) for cell in row]
            for row in [grid.header or [""] * width, *grid.rows]
        )
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *rows]))
    return blocks + ([escape(grid.note)] if grid.note else [])


def render(page: Page) -> str:
    """The whole report."""
    blocks = [f"# {escape(page.title)}", *map(escape, page.findings)]
    blocks += [block for grid in page.grids for block in _table(grid)]
    if page.notes:
        blocks += ["## Notes", "\n".join(f"- {escape(note)}" for note in page.notes)]
    return "\n\n".join(blocks)
