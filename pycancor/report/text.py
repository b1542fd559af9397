"""A report as plain text."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from pycancor.report.document import Grid, Page

WIDTH = 100
_LABEL_WIDTH = 36
_GAP = 2


def _width(text: str) -> int:
    """The terminal columns that `text` takes."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def _wrap(text: str, room: int) -> list[str]:
    """Lines of at most `room` columns, broken at spaces where there are any."""
    lines = []
    while _width(text) > room or len(text) > max(room, WIDTH // 2):
        cut = room
        while _width(text[:cut]) > room:
            cut -= 1
        space = text.rfind(" ", 1, cut + 1)
        lines.append(text[: space if space > 0 else cut])
        text = text[space + 1 if space > 0 else cut :]
    return [*lines, text]


def _lines(row: Sequence[str], widths: Sequence[int], labels: int) -> list[str]:
    lines = []
    for cells in zip_longest(*map(_wrap, row, widths), fillvalue=""):
        pads = [" " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True)]
        padded = [cells[j] + pad if j < labels else pad + cells[j] for j, pad in enumerate(pads)]
        lines.append((" " * _GAP).join(padded).rstrip())
    return lines


def _table(grid: Grid) -> list[str]:
    if not grid.rows:
        return [grid.title, "(none)"]
    widths = [min(width, _LABEL_WIDTH) for width in grid.widths(_width)]
    if grid.labels == len(widths):  # all words: the last column takes the room that is left
        widths[-1] = max(widths[-1], WIDTH - sum(widths[:-1]) - _GAP * (len(widths) - 1))
    widths[grid.labels :] = [max(8 if width > 5 else 5, width) for width in widths[grid.labels :]]
    lines = _wrap(grid.title, WIDTH) if grid.title else []
    for panel in grid.panels([width + _GAP for width in widths], WIDTH + _GAP):
        shown = [*widths[: grid.labels], *(widths[j] for j in panel)]
        rows = [_lines(row, shown, grid.labels) for row in grid.panel(panel)]
        if grid.header:
            rule = ["-" * (sum(shown) + _GAP * (len(shown) - 1))]
            rows = [rule, rows[0], rule, *rows[1:], rule]
        lines += [line for row in rows for line in row]
    return lines + (_wrap(grid.note, WIDTH) if grid.note else [])


def render(page: Page) -> str:
    """The whole report. Tables that are too wide continue in panels below."""
    title, notes, blocks = page.title, page.notes, [_table(grid) for grid in page.grids]
    if page.findings:
        blocks.insert(0, ["\n\n".join("\n".join(_wrap(each, WIDTH)) for each in page.findings)])
    blocks[0][:0] = [*_wrap(title, WIDTH), "=" * min(_width(title), WIDTH)]
    if notes:
        items = [_wrap(note, WIDTH - 2) for note in notes]
        blocks.append(["Notes", *("- " + "\n  ".join(item) for item in items)])
    return "\n\n".join("\n".join(block) for block in blocks)
