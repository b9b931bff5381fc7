"""Spread work over threads, or over the workers of a Dask cluster. The kernels release the GIL."""

import importlib.util
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from lmrel.errors import LmrelError, check_whole_number
from lmrel.progress import progress
from lmrel.user_code.shipping import with_users_code

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_DEFAULT_THREADS = 8  # The Python between the kernels leaves little to gain from more.
_GROUPS_PER_WORKER = 4  # With several groups each, the workers end at about the same time.
_GROUPS_AHEAD_PER_THREAD = 16  # This bounds the memory of results that the caller has not yet taken.
_CONNECTION_SECONDS = 15
_LONG_ITEM_SECONDS = 0.003
_LONGEST_WAIT_SECONDS = 0.05
_python_turn = threading.RLock()
_abandoned: ContextVar[threading.Event | None] = ContextVar("lmrel_abandoned", default=None)


def thread_count(threads: int | None) -> int:
    """Return the number of threads to use. None stands for the cores that this process may run on."""
    if threads is not None:
        return check_whole_number("threads", threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_THREADS)


@dataclass(frozen=True)
class Executor:
    """Work runs on the cluster of the Dask `client` if there is one, and otherwise in `threads` threads."""

    threads: int | None
    client: Any = None

    def map(
        self,
        description: str | None,
        work: Callable[[Sequence[_Item]], Sequence[_Result]],
        items: Sequence[_Item],
        largest_group: int = 1,
    ) -> Iterator[_Result]:
        """Yield a result for each item, in the order of the items.

        `work` takes a group of items and returns a result for each. With a `description`, a progress bar counts the
        items as topics.
        """
        workers = sum(self.client.nthreads().values()) if self.client else thread_count(self.threads)
        group_size = max(1, min(largest_group, len(items) // (_GROUPS_PER_WORKER * max(1, workers))))
        groups = [items[start : start + group_size] for start in range(0, len(items), group_size)]
        with ExitStack() as stack:
            bar = stack.enter_context(progress(description, "topics", len(items))) if description else None
            results_by_group: Iterator[Sequence[_Result]]
            if self.client:
                results_by_group = stack.enter_context(closing(_map_on_cluster(work, groups, self.client)))
            else:
                threads = max(1, min(workers, len(groups)))
                results_by_group = stack.enter_context(closing(map_in_threads(work, groups, threads)))
            for results in results_by_group:
                if bar is not None:
                    bar.update(len(results))
                yield from results


def map_in_threads(
    work: Callable[[_Item], _Result], groups: Iterable[_Item], threads: int, ahead: int = _GROUPS_AHEAD_PER_THREAD
) -> Generator[_Result, None, None]:
    """Yield the result of the work on each group, in their order. One thread is the caller's own."""
    if threads == 1:
        yield from map(work, groups)
        return
    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[_Result]] = deque()
    abandoned = threading.Event()
    try:
        for group in groups:
            context = copy_context()
            context.run(_abandoned.set, abandoned)
            pending.append(pool.submit(context.run, work, group))
            if len(pending) >= ahead * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def taking_turns(items: Sequence[_Item]) -> Iterator[Iterable[_Item]]:
    """Give an iterator over items whose work is mostly Python, which runs in one thread at a time.

    Two threads that both run Python between short kernels keep handing each other the GIL, which is slower than one
    after the other. The threads that wait for their turn are idle, but those in a long kernel run on.
    """
    # Closing ends the turn in this thread even if the work fails. A traceback would keep the iterator, and the turn.
    with closing(_during_turn(items)) as in_turn:
        yield in_turn


def _during_turn(items: Sequence[_Item]) -> Generator[_Item, None, None]:
    has_turn = len(items) > 1 and _python_turn.acquire(timeout=_LONGEST_WAIT_SECONDS)
    try:
        for item in items:
            start = time.perf_counter()
            yield item
            # Long work is mostly in kernels, and gains from running in parallel.
            if has_turn and time.perf_counter() - start > _LONG_ITEM_SECONDS:
                has_turn = False
                _python_turn.release()
    finally:
        if has_turn:
            _python_turn.release()


def _renew_turn() -> None:
    """Replace the lock in a forked process, which may have copied it while another thread held it."""
    global _python_turn
    _python_turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)


def stop_if_abandoned() -> None:
    """End a thread's work if nobody waits for it any more, as after Ctrl-C, which only the main thread hears."""
    abandoned = _abandoned.get()
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


def _map_on_cluster(
    work: Callable[[_Item], _Result], groups: Sequence[_Item], client: Any
) -> Generator[_Result, None, None]:
    """Dask runs the groups of a lost worker again elsewhere, which is safe because the work changes nothing."""
    futures = [client.submit(call, pure=False) for call in with_users_code([partial(work, group) for group in groups])]
    try:
        yield from (future.result() for future in futures)
    finally:
        client.cancel(futures)


@contextmanager
def executor_for(threads: int | None, scheduler: Any) -> Iterator[Executor]:
    """Open an executor. `scheduler` is None, the address of a Dask scheduler, or a Dask client."""
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            if not importlib.util.find_spec("distributed"):
                raise LmrelError("a scheduler needs Dask: run `pip install 'dask[distributed]'`")
            from distributed import Client

            try:
                scheduler = stack.enter_context(Client(scheduler, timeout=_CONNECTION_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise LmrelError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        yield Executor(threads, scheduler)
