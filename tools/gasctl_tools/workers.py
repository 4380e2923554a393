"""Calls a function on all cores: in processes that end when the caller does, or in threads."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_THREADS = 4
MOST_FORKS = 4  # each soon has pages of its own

_functions: list[Callable[..., Any]] = []  # in a worker, the one that it calls


def _call(*arguments: object) -> Any:  # noqa: ANN401
    return _functions[0](*arguments)


def _begin(function: Callable[..., Any], lifeline: Connection, callers_end: Connection) -> None:
    """Nothing is ever sent, so the line is readable only once the caller has let go, or died."""
    _functions.append(function)
    callers_end.close()

    def watch() -> None:
        wait([lifeline])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_all_cores(
    function: Callable[..., Result],
    calls: Sequence[Sequence[Any]],
    on_done: Callable[[], object] = tuple,
    forked: bool = False,
) -> list[Result]:
    """Return the result for each list of arguments, in their order.

    Forked workers share the caller's memory, so the function may be a closure over large arrays.
    """
    context = (
        multiprocessing.get_context("fork") if forked else multiprocessing.get_context("spawn")
    )
    theirs, ours = context.Pipe(duplex=False)
    count = min(len(os.sched_getaffinity(0)), MOST_FORKS if forked else len(calls), len(calls))
    with (
        theirs,
        ours,
        ProcessPoolExecutor(count, context, _begin, (function, theirs, ours)) as pool,
    ):
        try:
            # The workers inherit the mask, so Ctrl-C reaches this process alone.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            try:
                futures = [pool.submit(_call, *arguments) for arguments in calls]
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            for future in as_completed(futures):
                future.result()
                on_done()
        except BaseException:
            ours.close()
            raise
        return [future.result() for future in futures]


def on_threads(
    job: Callable[[Item], Result], items: Iterable[Item], worthwhile: bool
) -> list[Result]:
    """Return a job's result for each item. Threads help only with large matrices."""
    if not worthwhile:
        return list(map(job, items))
    errors = np.geterr()

    def quietly(item: Item) -> Result:
        with np.errstate(**errors):
            return job(item)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        return list(pool.map(quietly, items))
