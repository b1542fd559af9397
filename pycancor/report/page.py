"""A report and its plots as one HTML page that needs no other file."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Sequence
from html import escape

from pycancor.errors import require, warn
from pycancor.report.charts import Chart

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


def _images(charts: Sequence[Chart]) -> list[str]:
    try:
        matplotlib = require("matplotlib", "plot", "Plotting")
    except ImportError as error:
        warn(f"The page has no plots. {error}")
        return []
    from matplotlib.figure import Figure

    from pycancor.report.plots import draw

    images = []
    for chart in charts:
        figure = Figure(figsize=(5.4, 5.4 if chart.square else 4.2), layout="constrained")
        drawn = io.BytesIO()
        # Text stays text, so the browser supplies any glyph that Matplotlib's font lacks.
        settings = {"svg.fonttype": "none", "svg.hashsalt": "pycancor"}
        with matplotlib.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(chart, figure.subplots())
            figure.savefig(drawn, format="svg", metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()
        images.append(f'<img alt="{chart.description}" src="{source}">')
    return images


def render(title: str, tables: str, charts: Sequence[Chart]) -> str:
    """The page around `tables`, which are HTML already."""
    return _PAGE.format(title=escape(title), tables=tables, plots="\n".join(_images(charts)))
