"""A report as a Word document, with real tables and embedded plots."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

from pycancor.errors import require
from pycancor.report import figures
from pycancor.report.charts import Chart
from pycancor.report.document import Grid, Page

_ROOM, _LABEL_WIDTH = 88, 24  # characters across the page, and of a label before it wraps
_POINTS = 5.3  # to a character
_FONT = "Times New Roman"


def _element(tag: str, **attributes: object) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})


def _styled() -> Any:
    """An empty document, whose styles users can change to their journal's."""
    document = require("docx", "io", "Writing Word files").Document()
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Mm, Pt, RGBColor

    section = document.sections[0]
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Mm(22)
    for name in ("Table Text", "Table Note"):
        document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles[
            "Normal"
        ]
    sizes = {"Normal": (10.5, 0, 6), "Heading 1": (14, 0, 8), "Heading 2": (10.5, 10, 3)}
    for name, (size, before, after) in (
        sizes | {"Table Text": (9.5, 0, 1), "Table Note": (9, 3, 4)}
    ).items():
        style = document.styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()  # which would name the theme's font
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1
    document.core_properties.author = document.core_properties.comments = ""
    return document


def _panel(document: Any, grid: Grid, rows: Sequence[Sequence[str]], widths: Sequence[int]) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    table, style = document.add_table(len(rows), len(widths)), document.styles["Table Text"]
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(_POINTS * width)
    for i, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
        rules = ["top"] * (i == 0) + ["bottom"] * (i in (0, len(rows) - 1)) if grid.header else []
        if "top" in rules:
            row._tr.get_or_add_trPr().append(_element("tblHeader"))
        for j, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width, paragraph = Pt(_POINTS * widths[j]), cell.paragraphs[0]
            paragraph._p.style = style.style_id
            paragraph.add_run(text)
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if j >= grid.labels else None
            paragraph.paragraph_format.keep_with_next = bool(grid.header) and len(rows) <= 40
            if rules:
                borders = _element("tcBorders")
                borders.extend(_element(side, val="single", sz=6) for side in rules)
                cell._tc.get_or_add_tcPr().append(borders)


def _table(document: Any, grid: Grid) -> None:
    if grid.title:
        document.add_heading(grid.title, 2)
    widths = [min(width, _LABEL_WIDTH) + 3 for width in grid.widths(len)]
    if grid.labels == len(widths) > 0:
        widths[-1] = _ROOM - sum(widths[:-1])
    for at, panel in enumerate(grid.panels(widths, _ROOM) if grid.rows else []):
        if at:
            document.add_paragraph(style="Table Text")  # or Word would join the two
        _panel(
            document, grid, grid.panel(panel), [*widths[: grid.labels], *(widths[j] for j in panel)]
        )
    document.add_paragraph(grid.note, "Table Note")


def render(page: Page, charts: Sequence[Chart]) -> bytes:
    """The whole report, with each plot below its table."""
    document = _styled()
    from docx.shared import Mm

    document.core_properties.title = page.title[:255]
    document.add_heading(page.title, 1)
    for finding in page.findings:
        document.add_paragraph(finding)
    images = figures.beside_tables(page, charts, "png")
    for at, grid in enumerate(page.grids):
        _table(document, grid)
        for image in images.get(at, ()):
            picture = document.add_picture(io.BytesIO(image.content), Mm(105))
            picture._inline.docPr.set("descr", image.description)
    if page.notes:
        document.add_heading("Notes", 2)
    for note in page.notes:
        document.add_paragraph(note, "List Bullet")
    saved = io.BytesIO()
    document.save(saved)
    return saved.getvalue()
