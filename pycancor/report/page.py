"""A report and its plots as one HTML page that needs no other file."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from html import escape

from pycancor.report import figures, html
from pycancor.report.charts import Chart
from pycancor.report.document import Page

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font: 14px/1.4 system-ui, sans-serif; color: #111;
       max-width: 68em; margin: 2em auto; padding: 0 1em; }}
nav ol {{ columns: 20em; margin: 0.3em 0; }}
.beside {{ display: flex; flex-wrap: wrap; gap: 0.5em 1.5em; align-items: flex-start; }}
.tables {{ max-width: 100%; }}
.tables p {{ width: 0; min-width: max(100%, min(22em, 85vw)); }}
.beside img {{ width: 29em; max-width: 100%; break-inside: avoid; }}
@page {{ margin: 18mm; }}
@media print {{
  body {{ font-size: 9pt; margin: 0; padding: 0; max-width: none; }}
  nav {{ display: none; }}
  .beside img {{ width: 42%; }}
}}
</style></head><body>
{body}
</body></html>
"""


def _tag(image: figures.Image) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(image.content).decode()
    return f'<img alt="{image.description}" src="{source}">'


def render(page: Page, charts: Sequence[Chart]) -> str:
    """The page, with each plot beside its table."""
    images = figures.beside_tables(page, charts, "svg")
    body = html.render(page, {at: list(map(_tag, each)) for at, each in images.items()})
    return _PAGE.format(title=escape(page.title), body=body)
