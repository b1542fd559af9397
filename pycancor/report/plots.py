"""Draw each kind of chart on the axes that it is given."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import singledispatch
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator

from pycancor.core.linalg import Array
from pycancor.report import charts
from pycancor.report.document import largest, number, printable
from pycancor.report.placement import place_labels

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = ("o", "s")
_HATCHES = ("", "////", "....", "xxxx", "----")
_QUALITY = 0.7
_MOST_BARS = 30
_MOST_POINTS = 10_000


@singledispatch
def draw(chart: charts.Chart, ax: Any) -> None:
    """Draw a chart of any kind."""
    raise NotImplementedError(type(chart))


def _short(names: Iterable[Any]) -> list[str]:
    texts = [printable(name) for name in names]
    return [text if len(text) <= 32 else f"{text[:16]}…{text[-15:]}" for text in texts]


def _finish(ax: Any, title: str, x: str, y: str) -> None:
    ax.set(title=title, xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)


def _legend(ax: Any, handles: Sequence[Any], columns: int = 3) -> None:
    """A legend between the title and the axes, where it can hide nothing."""
    legend = ax.legend(
        handles, ["-"] * len(handles), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns,
        frameon=False, fontsize=8, borderaxespad=0.1,
    )  # fmt: skip
    for text, handle in zip(legend.get_texts(), handles, strict=True):  # users' words stay words
        text.set(text=handle.get_label(), parse_math=False, usetex=False)
    ax.set_title(ax.get_title(), pad=8 + 13 * -(-len(handles) // columns))


def _crosshairs(ax: Any) -> None:
    for line in (ax.axhline, ax.axvline):
        line(0, color="0.85", linewidth=0.8, zorder=0)


def _pair_axis(ax: Any, count: int) -> None:
    ax.set_xlim(0.4, count + 0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _stacked(tables: Sequence[pd.DataFrame]) -> tuple[Array, Array, Array]:
    """The values, names and sets of the variables, set by set."""
    names = np.array([name for table in tables for name in _short(table.index)], dtype=object)
    return np.vstack(tables), names, np.repeat(range(len(tables)), [len(table) for table in tables])


@draw.register
def _scree(chart: charts.Scree, ax: Any) -> None:
    """The correlations by pair."""
    cor = chart.cor
    at = np.arange(1, len(cor) + 1)
    ax.plot(at, cor, marker="o", markersize=6 if len(cor) <= 30 else 2, color=COLOURS[0])
    for k, r in zip(at, cor, strict=True) if len(cor) <= 10 else ():
        ax.annotate(f"{r:.3f}", (k, r), (5, 5), textcoords="offset points", fontsize=8)
    ax.set_ylim(0, 1.08)
    _pair_axis(ax, len(cor))
    _finish(ax, "Canonical correlations", "Pair", "Correlation")


def _cloud(ax: Any, points: Array, colour: str) -> None:
    """Points, or their density where there are too many to see."""
    _crosshairs(ax)
    if len(points) > _MOST_POINTS:
        cells = ax.hexbin(
            *points.T, gridsize=70, bins="log", mincnt=1, cmap="cividis", linewidths=0.1
        )
        ax.figure.colorbar(cells, ax=ax, label="Rows")
    else:
        few = len(points) <= 300
        ax.scatter(
            *points.T, s=18 if few else 5, alpha=1 if few else 0.4, color=colour, linewidths=0
        )


@draw.register
def _scores(chart: charts.Scores, ax: Any) -> None:
    """One pair's Y variate against its X variate."""
    points, pair, cor = chart.points, chart.pair, chart.cor
    _cloud(ax, points, COLOURS[0])
    ends = np.array([points[:, 0].min(), points[:, 0].max()])
    ax.plot(ends, ends * chart.slope, color=COLOURS[1], linewidth=1.2)
    _finish(
        ax,
        f"Scores of pair {pair + 1} (r = {cor:.3f})",
        f"X variate {pair + 1}",
        f"Y variate {pair + 1}",
    )


@draw.register
def _individuals(chart: charts.Individuals, ax: Any) -> None:
    """The rows on two variates of one set, or on both variates of the only pair."""
    points = chart.points
    _cloud(ax, points, COLOURS[chart.at])
    ax.margins(0.12)
    everyone = len(points) <= 60
    named = largest(np.hypot(*(points / np.abs(points).max(axis=0)).T), 60 if everyone else 12)
    title = "Individuals" if everyone else f"Individuals ({len(named)} outermost labelled)"
    _finish(ax, title, *chart.axes)
    place_labels(ax, points[named], _short(chart.labels[named]), ["0.15"] * len(named))


@draw.register
def _circle(chart: charts.Circle, ax: Any) -> None:
    """Both sets' correlations with two variates of one set, or with its only one."""
    tables = chart.tables
    ring: dict[str, Any] = {"color": "0.5", "linestyle": "--", "linewidth": 0.8}
    quality = Line2D([], [], label=f"quality {_QUALITY}", **ring)
    if len(chart.axes) == 1:
        for end in (-1, 1):
            ax.axvline(end * np.sqrt(_QUALITY), **ring)
        ax.set_xlim(-1.05, 1.05)
        _bars(ax, tables, None, "Correlations with the variate", chart.axes[0], [quality])
        return
    points, names, owners = _stacked(tables)
    named = largest(np.hypot(*points.T), _MOST_BARS)
    _crosshairs(ax)
    ax.add_patch(Circle((0, 0), 1, fill=False, color="0.3", linewidth=0.8))
    for at in named:
        ax.plot(
            [0, points[at, 0]],
            [0, points[at, 1]],
            color=COLOURS[owners[at]],
            linewidth=0.7,
            alpha=0.6,
        )
    handles = [
        ax.scatter(
            *points[owners == at].T, s=20 if len(points) <= 60 else 8, color=COLOURS[at],
            marker=_MARKERS[at], label=f"{'XY'[at]} set", zorder=3,
        )
        for at in range(2)
    ]  # fmt: skip
    if chart.uncorrelated:
        ax.add_patch(Circle((0, 0), np.sqrt(_QUALITY), fill=False, **ring))
        handles.append(quality)
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    ax.set(xticks=np.linspace(-1, 1, 5), yticks=np.linspace(-1, 1, 5))
    cut = "" if len(named) == len(points) else f" ({len(named)} longest labelled)"
    _finish(ax, f"Correlation circle{cut}", *chart.axes)
    _legend(ax, handles)
    place_labels(
        ax, points[named], list(names[named]), [COLOURS[s] for s in owners[named]], rays=True
    )


def _bars(
    ax: Any,
    tables: Sequence[pd.DataFrame],
    limits: Array | None,
    title: str,
    label: str,
    extra: Sequence[Any] = (),
    titles: Sequence[str] = ("X set", "Y set"),
) -> None:
    """A bar for each variable of the sets, or for the largest of each set."""
    values, names, owners = _stacked(tables)
    most = len(values) if len(values) <= _MOST_BARS else max(2, _MOST_BARS // len(tables))
    shown = np.concatenate(
        [
            np.flatnonzero(owners == at)[largest(np.abs(values[owners == at, 0]), most)]
            for at in range(len(tables))
        ]
    )
    rows = np.arange(len(shown)) + owners[shown] / 2
    styles: list[dict[str, Any]] = [
        {"facecolor": c, "hatch": h, "edgecolor": "white"}
        for c, h, _ in zip(cycle(COLOURS), cycle(_HATCHES), tables)
    ]
    for at, style in enumerate(styles):
        ax.barh(
            rows[owners[shown] == at],
            values[shown[owners[shown] == at], 0],
            0.7,
            linewidth=0,
            **style,
        )
    if limits is not None:
        ax.hlines(rows, *limits[shown].T, color="black", linewidth=1.2)
    ax.axvline(0, color="0.3", linewidth=0.8)
    ax.set_yticks(rows, names[shown], fontsize=8, parse_math=False, usetex=False)
    ax.set_ylim(rows[-1] + 0.7, -0.7)
    cut = "" if len(shown) == len(values) else f" ({len(shown)} largest of {len(values):,})"
    _finish(ax, title + cut, label, "")
    _legend(
        ax, [*(Patch(label=n, **s) for n, s in zip(_short(titles), styles, strict=True)), *extra]
    )


@draw.register
def _coefficients(chart: charts.Coefficients, ax: Any) -> None:
    """One pair's coefficients, with their intervals if there are any."""
    label = "Standardised coefficient" if chart.standardized else "Coefficient"
    line = Line2D([], [], color="black", label=f"{100 * chart.level:g}% interval")
    extra = [] if chart.limits is None else [line]
    _bars(ax, chart.tables, chart.limits, f"Coefficients of pair {chart.pair + 1}", label, extra)


@draw.register
def _redundancy(chart: charts.Redundancy, ax: Any) -> None:
    """Each set's variance in its own variates, and the part of it that the other set explains."""
    handles = []
    for at, each in enumerate(chart.tables):
        table, name = each.iloc[:_MOST_BARS], "XY"[at]
        x = np.arange(1, len(table) + 1) + (at - 0.5) * 0.38
        style = {
            "width": 0.36,
            "color": COLOURS[at],
            "hatch": _HATCHES[at],
            "edgecolor": "white",
            "linewidth": 0,
        }
        handles += [
            ax.bar(x, table["own"], alpha=0.35, label=f"{name}, by its own variate", **style),
            ax.bar(x, table["other"], label=f"{name}, by the other set's", **style),
        ]
    _pair_axis(ax, len(table))
    ax.set_ylim(0, 1.05 * max(bar.get_height() for bars in handles for bar in bars))
    cut = "" if len(table) == len(each) else f" (first {len(table)} pairs)"
    _finish(ax, f"Redundancy{cut}", "Pair", "Share of standardised variance explained")
    _legend(ax, handles, columns=2)


@draw.register
def _loadings(chart: charts.Loadings, ax: Any) -> None:
    """Each set's loadings on one component."""
    ax.set_xlim(-1.05, 1.05)
    title = f"Loadings of component {chart.pair + 1}"
    _bars(ax, chart.tables, None, title, "Correlation with the set's variate", titles=chart.titles)


@draw.register
def _heat(chart: charts.Heat, ax: Any) -> None:
    """A square table of correlations, with its values if there is room."""
    values, names = chart.table.to_numpy(), _short(chart.table.index)
    image = ax.imshow(values, cmap="RdBu", vmin=-1, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="Correlation", shrink=0.7)
    words = {"fontsize": 9 if len(names) <= 20 else 6, "parse_math": False, "usetex": False}
    ax.set_xticks(
        range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor", **words
    )
    ax.set_yticks(range(len(names)), names, **words)
    for (i, j), r in np.ndenumerate(values) if len(names) <= 12 else ():
        colour = "white" if abs(r) > 0.6 else "black"
        ax.text(j, i, number(r, "%.2f"), ha="center", va="center", color=colour, fontsize=8)
    ax.set_title(chart.title)
    ax.spines[:].set_visible(False)
