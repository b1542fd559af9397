"""What all plots share: `draw`, the colours, and titles and legends that keep text as text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import singledispatch
from typing import Any

from matplotlib.ticker import MaxNLocator

from pycancor.report import charts
from pycancor.report.document import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
HATCHES = ("", "////", "....", "xxxx", "----")
MOST_BARS = 30
MOST_POINTS = 10_000


@singledispatch
def draw(chart: charts.Chart, ax: Any) -> None:
    """Draw a chart of any kind."""
    raise NotImplementedError(type(chart))


def shortened(names: Iterable[Any]) -> list[str]:
    """Names that fit in a plot."""
    texts = [printable(name) for name in names]
    return [text if len(text) <= 32 else f"{text[:16]}…{text[-15:]}" for text in texts]


def set_labels(titles: Sequence[str]) -> list[str]:
    """What a legend calls the sets."""
    return [f"{name} set" if name in ("X", "Y") else name for name in shortened(titles)]


def finish(ax: Any, title: str, x: str, y: str) -> None:
    """Set the title and the labels of the axes."""
    ax.set_title(title)
    for label, text in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
        label(printable(text), parse_math=False, usetex=False)
    ax.spines[["top", "right"]].set_visible(False)


def add_legend(ax: Any, handles: Sequence[Any], columns: int = 3) -> None:
    """A legend between the title and the axes, where it can hide nothing."""
    legend = ax.legend(
        handles, ["-"] * len(handles), loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns,
        frameon=False, fontsize=8, borderaxespad=0.1,
    )  # fmt: skip
    for text, handle in zip(legend.get_texts(), handles, strict=True):  # users' words stay words
        text.set(text=handle.get_label(), parse_math=False, usetex=False)
    ax.set_title(ax.get_title(), pad=8 + 13 * -(-len(handles) // columns))


def crosshairs(ax: Any) -> None:
    """Faint lines through the origin."""
    for line in (ax.axhline, ax.axvline):
        line(0, color="0.85", linewidth=0.8, zorder=0)


def pair_axis(ax: Any, count: int) -> None:
    """An axis that counts pairs."""
    ax.set_xlim(0.4, count + 0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
