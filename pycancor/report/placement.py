"""Put labels beside points without letting them collide."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pycancor.core.linalg import Array

_TURNS = np.deg2rad([0, 25, -25, 50, -50, 75, -75, 100, -100, 125, -125, 150, -150, 180])
_REACHES = np.array([4.0, 9, 15, 23, 32, 43, 56, 72])  # in points


def _overlap(boxes: Array, others: Array) -> Array:
    """The area that each box (left, bottom, right, top) shares with all the others."""
    low = np.maximum(boxes[:, None, :2], others[:, :2])
    high = np.minimum(boxes[:, None, 2:], others[:, 2:])
    return np.clip(high - low, 0, None).prod(axis=2).sum(axis=1)


def _along(starts: Array, ends: Array, radius: float) -> Array:
    """Small boxes strung along line segments."""
    steps = np.linspace(0, 1, 40)[:, None, None]
    dots = (starts + steps * (ends - starts)).reshape(-1, 2)
    return np.hstack([dots - radius, dots + radius])


def place_labels(
    ax: Any, points: Array, texts: Sequence[str], colours: Sequence[str], rays: bool = False
) -> None:
    """Give each point the nearest free spot, outward if possible, with a line to a distant one.

    With `rays`, labels also keep off the segments from the origin to the points.
    """
    figure = ax.figure
    figure.draw_without_rendering()  # settles the layout, on which pixel positions depend
    pixel = figure.dpi / 72
    anchors, origin = ax.transData.transform(points), ax.transData.transform((0, 0))
    frame = ax.get_window_extent().extents[None]
    taken = np.hstack([anchors - 3 * pixel, anchors + 3 * pixel])
    lines = _along(origin[None], anchors, pixel / 2) if rays else np.zeros((0, 4))
    crowding = (np.linalg.norm(anchors[:, None] - anchors, axis=2) < 30 * pixel).sum(axis=1)
    for i in np.argsort(-crowding, kind="stable"):
        label = ax.annotate(
            texts[i], points[i], (0, 0), textcoords="offset points", ha="center", va="center",
            fontsize=8, color=colours[i], parse_math=False, usetex=False, in_layout=False,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0}, zorder=2.5,
        )  # fmt: skip
        half = label.get_window_extent().size / 2 + pixel
        angles = np.arctan2(*(anchors[i] - origin)[::-1]) + _TURNS
        ways = np.tile(np.column_stack([np.cos(angles), np.sin(angles)]), (len(_REACHES), 1))
        reach = np.repeat(_REACHES * pixel, len(_TURNS))[:, None]
        offsets = ways * reach + ways / np.abs(ways).max(axis=1, keepdims=True) * half
        boxes = np.hstack([anchors[i] + offsets - half, anchors[i] + offsets + half])
        outside = 4 * half.prod() - _overlap(boxes, frame)
        cost = 1e3 * (_overlap(boxes, taken) + outside) + 4 * _overlap(boxes, lines)
        best = int(np.argmin(cost / pixel**2 + np.arange(len(boxes)) / 4))
        label.xyann = offsets[best] / pixel
        taken = np.vstack([taken, boxes[best]])
        if reach[best, 0] > 8 * pixel:
            tip = anchors[i] + ways[best] * reach[best]
            leader = ax.transData.inverted().transform([anchors[i], tip])
            ax.plot(*leader.T, color="0.6", linewidth=0.5, scalex=False, scaley=False, zorder=1)
            lines = np.vstack([lines, _along(anchors[i][None], tip[None], pixel / 4)])
