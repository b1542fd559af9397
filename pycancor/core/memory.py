"""Refuse work that cannot fit in memory before any of it is allocated."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from pycancor.errors import CanCorrError, Message

WORKING_COPIES = 8
"""How many matrices of the root's size a fit holds at its peak."""


@cache
def limit() -> int:
    """Half of the memory of the machine or container, in bytes (8 GB where that is unknown)."""
    total = 16 * 10**9
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            total = min(total, int(Path("/sys/fs/cgroup", name).read_text()))
    return total // 2


def size(cells: float) -> str:
    """The memory that so many doubles take, in words."""
    amount = 8.0 * cells
    for unit, step in (("GB", 1e9), ("MB", 1e6)):
        if amount >= step:
            return f"{amount / step:,.1f} {unit}"
    return f"{amount / 1e3:,.1f} kB"


def reserve(cells: float, what: str, remedy: str) -> None:
    """Raise if `cells` doubles would pass the limit."""
    if 8 * cells > limit():
        raise CanCorrError(
            Message(
                f"{what} would need about {size(cells)} of memory, and the limit on this machine "
                f"is {size(limit() / 8)} (half of what it has). ",
                remedy,
            )
        )
