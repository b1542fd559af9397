"""Plots with a place for each pair."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from pycancor.report import charts
from pycancor.report.plots.common import (
    COLOURS,
    HATCHES,
    MOST_BARS,
    add_legend,
    draw,
    finish,
    pair_axis,
    shortened,
)


@draw.register
def _scree(chart: charts.Scree, ax: Any) -> None:
    """The correlations by pair."""
    cor = chart.cor
    at = np.arange(1, len(cor) + 1)
    ax.plot(at, cor, marker="o", markersize=6 if len(cor) <= 30 else 2, color=COLOURS[0])
    for k, r in zip(at, cor, strict=True) if len(cor) <= 10 else ():
        ax.annotate(f"{r:.3f}", (k, r), (5, 5), textcoords="offset points", fontsize=8)
    ax.set_ylim(0, 1.08)
    pair_axis(ax, len(cor))
    finish(ax, "Canonical correlations", "Pair", "Correlation")
    if chart.chance is not None:
        low, middle, high = chart.chance
        label = "Chance, if no pair were real (median, 5% to 95%)"
        bars = ax.errorbar(
            at,
            middle,
            [middle - low, high - middle],
            fmt="_--",
            color="0.55",
            linewidth=1,
            zorder=1,
        )
        add_legend(
            ax,
            [
                Line2D([], [], color=COLOURS[0], marker="o", label="These data"),
                Line2D([], [], color=bars[0].get_color(), linestyle="--", label=label),
            ],
        )


@draw.register
def _redundancy(chart: charts.Redundancy, ax: Any) -> None:
    """Each set's variance in its own variates, and the part of it that the other set explains."""
    handles = []
    for at, each in enumerate(chart.tables):
        table, name = each.iloc[:MOST_BARS], shortened(chart.titles)[at]
        x = np.arange(1, len(table) + 1) + (at - 0.5) * 0.38
        style = {
            "width": 0.36,
            "color": COLOURS[at],
            "hatch": HATCHES[at],
            "edgecolor": "white",
            "linewidth": 0,
        }
        handles += [
            ax.bar(x, table["own"], alpha=0.35, label=f"{name}, by its own variate", **style),
            ax.bar(x, table["other"], label=f"{name}, by the other set's", **style),
        ]
    pair_axis(ax, len(table))
    ax.set_ylim(0, 1.05 * max(bar.get_height() for bars in handles for bar in bars))
    cut = "" if len(table) == len(each) else f" (first {len(table)} pairs)"
    finish(ax, f"Redundancy{cut}", "Pair", "Share of standardised variance explained")
    add_legend(ax, handles, columns=2)
