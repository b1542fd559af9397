"""Plots as the bytes of images, each with the table that it belongs beside."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from pycancor.errors import require, warn
from pycancor.report.charts import Chart
from pycancor.report.document import Page


@dataclass(frozen=True)
class Image:
    """A drawn chart, and words for a reader who cannot see it."""

    content: bytes
    description: str


def _drawn(chart: Chart, kind: str) -> Image:
    import matplotlib
    from matplotlib.figure import Figure

    from pycancor.report.plots import draw

    figure = Figure(figsize=(5.4, 5.0 if chart.square else 4.0), layout="constrained")
    drawn = io.BytesIO()
    # In SVG text stays text, so the browser supplies any glyph that Matplotlib's font lacks.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "pycancor"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(chart, figure.subplots())
        figure.savefig(
            drawn, format=kind, dpi=200, metadata={"Date": None} if kind == "svg" else None
        )
    return Image(drawn.getvalue(), chart.description)


def beside_tables(page: Page, charts: Sequence[Chart], kind: str) -> dict[int, list[Image]]:
    """Images of a `kind`, "svg" or "png", by the position of their table, or else of the last."""
    try:
        if charts:
            require("matplotlib", "plot", "Plotting")
    except ImportError as error:
        warn(f"The report has no plots. {error}")
        return {}
    places, images = (
        {grid.title: at for at, grid in enumerate(page.grids)},
        dict[int, list[Image]](),
    )
    for chart in charts:
        at = next((places[title] for title in chart.beside if title in places), len(page.grids) - 1)
        images.setdefault(at, []).append(_drawn(chart, kind))
    return images
