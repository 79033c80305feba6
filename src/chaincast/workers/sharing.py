"""Many independent questions, on whatever the user has given to answer them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from chaincast.workers.cluster import on_cluster
from chaincast.workers.threads import in_threads

T = TypeVar("T")
R = TypeVar("R")

_LOTS, _LARGEST_LOT = 64, 16


def share_out(work: Callable[[T], R], cluster: Any, items: Sequence[T]) -> Iterator[R]:
    """The answers in the order of the items. A worker takes a few at a time."""
    size, each = min(1 + len(items) // _LOTS, _LARGEST_LOT), partial(_each, work)
    lots = [items[start : start + size] for start in range(0, len(items), size)]
    if cluster is None:
        return chain.from_iterable(in_threads(each, lots))
    return chain.from_iterable(_in_order(on_cluster(each, lots, cluster)))


def _each(work: Callable[[T], R], lot: Sequence[T]) -> list[R]:
    return list(map(work, lot))


def _in_order(results: Iterator[tuple[int, R]]) -> Iterator[R]:
    early, due = {}, 0
    for index, result in results:
        early[index] = result
        while due in early:
            yield early.pop(due)
            due += 1
