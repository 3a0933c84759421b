"""Python threads over chunks that release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from hlbl._support.arrays import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")


_helper = threading.local()


class _Abandoned(Exception):
    pass


def checkpoint() -> None:
    """Long items call this, so that a helper thread gives up soon after Ctrl-C."""
    interrupted = getattr(_helper, "interrupted", None)
    if interrupted is not None and interrupted.is_set():
        raise _Abandoned


def allowed_cpus() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def thread_count(threads: int | None = None) -> int:
    """The argument if given; else the allowed CPUs, capped by OMP_NUM_THREADS."""
    if threads is not None:
        return whole_number(threads, "threads", 1)
    cpus = len(allowed_cpus())
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(int(setting), cpus) if setting.isdecimal() and int(setting) > 0 else cpus


def chunks(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    threads: int | None,
    done: Callable[[], object] | None = None,
) -> list[Result]:
    """Results in the order of `items`, calling `done` after each.

    The calling thread works too, so that Ctrl-C is seen between two items. No pool outlives
    the call, so `fork` is safe. Of several failures, the earliest item's is raised.
    """
    results: list[Any] = [None] * len(items)
    failures: dict[int, Exception] = {}
    pending = iter(range(len(items)))
    lock = threading.Lock()
    stop = threading.Event()
    interrupted = threading.Event()

    def work() -> None:
        while not stop.is_set():
            with lock:
                index = next(pending, None)
            if index is None:
                return
            try:
                results[index] = function(items[index])
            except Exception as error:
                failures[index] = error
                stop.set()
            if done is not None:
                with lock:
                    done()

    def help_out() -> None:
        _helper.interrupted = interrupted
        work()

    helpers = []
    try:
        for _ in range(min(thread_count(threads), len(items)) - 1):
            helper = threading.Thread(target=help_out, name="hlbl")
            helper.start()
            helpers.append(helper)
        work()
        for helper in helpers:
            helper.join()
    except BaseException:
        stop.set()
        interrupted.set()
        for helper in helpers:
            helper.join()
        raise
    if failures:
        raise failures[min(failures)]
    return results
