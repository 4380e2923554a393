"""Calls a function on all cores: in processes that end when the caller does, or in threads."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_THREADS = 4
MOST_WORKERS = 32

_functions: list[Callable[..., Any]] = []  # in a worker, the one that it calls


def _call(*arguments: object) -> Any:  # noqa: ANN401
    return _functions[0](*arguments)


def _begin(function: Callable[..., Any], lifeline: Connection, callers_end: Connection) -> None:
    """Nothing is ever sent, so the line is readable only once the caller has let go, or died."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _functions.append(function)
    callers_end.close()

    def watch() -> None:
        with suppress(OSError):
            wait([lifeline])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def cores() -> int:
    """Return how many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def forks() -> bool:
    """Say whether workers are forked. They then start at once; a spawned one takes a second."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return sys.platform == "linux" and hasattr(os, "fork") and chosen != "spawn"


@contextmanager
def _starting_workers() -> Iterator[None]:
    """Keep Ctrl-C from them while they load, and keep them from running the caller's script."""
    with ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        if not forks():
            stack.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
            sys.modules["__main__"] = ModuleType("__main__")
        yield


def on_all_cores(
    function: Callable[..., Result],
    calls: Sequence[Sequence[Any]],
    on_done: Callable[[], object] = tuple,
    most: int = MOST_WORKERS,
) -> list[Result]:
    """Return the result for each list of arguments, in their order.

    Each worker gets the function once, so give it large data that all calls share as a `partial`.
    """
    count = min(cores(), most, len(calls))
    if count < 2 or multiprocessing.current_process().daemon:  # which may have no children
        results = []
        for arguments in calls:
            results.append(function(*arguments))
            on_done()
        return results
    context = multiprocessing.get_context("fork" if forks() else "spawn")
    theirs, ours = context.Pipe(duplex=False)
    with (
        theirs,
        ours,
        ProcessPoolExecutor(count, context, _begin, (function, theirs, ours)) as pool,
    ):
        try:
            with _starting_workers():
                futures = [pool.submit(_call, *arguments) for arguments in calls]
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

    with ThreadPoolExecutor(min(cores(), MOST_THREADS)) as pool:
        return list(pool.map(quietly, items))
