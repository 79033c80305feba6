"""Work on several cores. Threads are enough, since kernels and the solver run without the GIL."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from chaincast.errors import whole

T = TypeVar("T")
R = TypeVar("R")

_THREAD = threading.local()


def cores_for(workers: int | None) -> int:
    """So many cores, or by default all."""
    if workers is not None:
        return whole(workers, "workers", least=1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[T], R], items: Sequence[T], cores: int) -> Iterator[R]:
    """The results in the order of the items. After a failure, no more are begun."""
    if cores == 1 or len(items) < 2 or getattr(_THREAD, "alone", False):
        yield from map(work, items)
        return
    threads = ThreadPoolExecutor(cores, initializer=keep_to_one_core)
    try:
        yield from threads.map(work, items)
    finally:
        threads.shutdown(cancel_futures=True)


def keep_to_one_core() -> None:
    """This thread is one of several workers, so it starts none of its own."""
    _THREAD.alone = True
