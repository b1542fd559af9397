"""Share a pass over the rows between threads."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

T = TypeVar("T")

# BLAS thread counts belong to the whole process. Were two passes to lower and restore them at
# once, the last to finish could "restore" the lowered count, so only one pass at a time may.
_BLAS_SETTINGS = threading.Lock()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def split(task: Callable[[int, int], T], n: int, most: int) -> list[T]:
    """Run `task(start, stop)` over consecutive ranges of `n` rows, on at most `most` threads.

    BLAS parallelises tall, thin products poorly. So each thread that BLAS was allowed takes a
    range of rows instead, and BLAS's settings are put back afterwards.
    """
    if most < 2 or not _BLAS_SETTINGS.acquire(blocking=False):
        return [task(0, n)]
    try:
        workers = min(most, min((lib["num_threads"] for lib in _blas().info()), default=1))
        if workers < 2:
            return [task(0, n)]
        first, *others = pairwise(n * i // workers for i in range(workers + 1))
        with _blas().limit(limits=1), ThreadPoolExecutor(workers - 1) as pool:
            futures = [pool.submit(task, *bounds) for bounds in others]
            return [task(*first), *(future.result() for future in futures)]
    finally:
        _BLAS_SETTINGS.release()
