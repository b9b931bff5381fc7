"""Threads across topics. The kernels release the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from lmrel.errors import whole_number

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_DEFAULT_THREADS = 8  # the Python between kernels leaves little to gain beyond this


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole_number("threads", threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_THREADS)


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item], threads: int | None) -> Iterator[_Result]:
    """Results in the order of the items."""
    workers = min(thread_count(threads), len(items))
    if workers <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
