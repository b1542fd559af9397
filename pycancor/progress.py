"""Progress bars."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pycancor.errors import check_flag

Tick = Callable[[int], object]


@contextmanager
def bar(show: bool, description: str, total: int | None, unit: str) -> Iterator[Tick]:
    """Yield a function to call with each amount of work done. The bar goes to standard error."""
    if not check_flag("progress", show):
        yield lambda done: None
        return
    from tqdm.auto import tqdm

    with tqdm(desc=description, total=total, unit=unit) as shown:
        yield shown.update
