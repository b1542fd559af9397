"""Share a pass over the rows between threads."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

T = TypeVar("T")
WIDE = 400
"""Above this many columns, BLAS makes good use of its own threads."""

# BLAS thread counts belong to the whole process. Were two passes to lower and restore them at
# once, the last to finish could "restore" the lowered count, so only one pass at a time may.
_BLAS_SETTINGS = threading.Lock()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def worthwhile(n: int, width: int, step: int) -> int:
    """The most threads that repay their start, and whose blocks of `step` rows fit in 24 MB."""
    return min(n * width // 2**20, n // step, max(2, 3 * 10**6 // (step * width)))


@contextmanager
def _one_blas_thread() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it was allowed. It gets them back afterwards."""
    if not _BLAS_SETTINGS.acquire(blocking=False):
        yield 1
        return
    try:
        allowed = min((library.num_threads for library in _blas().lib_controllers), default=1)
        with _blas().limit(limits=1):
            yield allowed
    finally:
        _BLAS_SETTINGS.release()


def for_matrices(width: int) -> AbstractContextManager[Any]:
    """The BLAS setting for work on matrices of this order.

    At middling orders BLAS starts threads that gain nothing, and that go on spinning into
    whatever comes next.
    """
    return _one_blas_thread() if 48 <= width <= WIDE else nullcontext()


def split(task: Callable[[int, int], T], n: int, most: int) -> list[T]:
    """Run `task(start, stop)` over consecutive ranges of `n` rows, on at most `most` threads.

    BLAS parallelises tall, thin products poorly. So each thread that BLAS was allowed takes a
    range of rows instead.
    """
    if most < 2:
        return [task(0, n)]
    with _one_blas_thread() as allowed:
        workers = min(most, allowed)
        first, *others = pairwise(n * i // workers for i in range(workers + 1))
        with ThreadPoolExecutor(workers) as pool:
            futures = [pool.submit(task, *bounds) for bounds in others]
            return [task(*first), *(future.result() for future in futures)]
