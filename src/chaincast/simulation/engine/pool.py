"""Pools of records with a free list, and linked lists of those records.

Kernels cannot allocate. They return to Python when a pool runs low, and are called again.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Ints, Record, Records, record
from chaincast.compiled.jit import inline

STOCK = record(head="i8", free="i8", reserve="i8")
"""``reserve`` is the most that a kernel takes between two checks."""
LIST = record(head="i4", tail="i4")
_LINE = 64
_LONGEST_RUN = 64


class Pool(NamedTuple):
    items: Records
    """Each has a ``next``."""
    stock: Record
    runs: Ints
    """By length, free lists that are kept whole, as their items lie side by side in memory."""


def new_pool(kind: np.dtype[Any], reserve: int) -> Pool:
    stock, runs = np.array([(NONE, 0, reserve)], STOCK)[0], np.full(_LONGEST_RUN, NONE, np.int32)
    return grown(Pool(np.zeros(0, kind), stock, runs), 2 * reserve + 256)


def grown(pool: Pool, extra: int) -> Pool:
    size = len(pool.items)
    items = _on_cache_lines(size + extra, pool.items.dtype)
    items.view(np.uint8)[: pool.items.nbytes] = pool.items.view(np.uint8)
    items["next"][size:] = np.arange(size + 1, size + extra + 1)
    items["next"][-1] = pool.stock.head
    pool.stock.head = size
    pool.stock.free += extra
    return pool._replace(items=items)


def _on_cache_lines(count: int, kind: np.dtype[Any]) -> Records:
    """Zeros that start with a line of the processor's cache, so that a batch fills just one."""
    memory = np.zeros(count * kind.itemsize + _LINE, np.uint8)
    start = -memory.ctypes.data % _LINE
    return memory[start : start + count * kind.itemsize].view(kind)


def new_lists(count: int) -> Records:
    lists = np.zeros(count, LIST)
    lists["head"] = NONE
    return lists


@inline
def is_low(pool: Pool) -> bool:
    low: bool = pool.stock.free < pool.stock.reserve
    return low


@inline
def take(pool: Pool) -> int:
    index: int = pool.stock.head
    pool.stock.head = pool.items[index].next
    pool.stock.free -= 1
    return index


@inline
def give_back(pool: Pool, index: int) -> None:
    give_back_list(pool, index, index, 1)


@inline
def give_back_list(pool: Pool, first: int, last: int, length: int) -> None:
    pool.items[last].next = pool.stock.head
    pool.stock.head = first
    pool.stock.free += length


@inline
def append(items: Records, into: Record, index: int) -> None:
    items[index].next = NONE
    if into.head == NONE:
        into.head = index
    else:
        items[into.tail].next = index
    into.tail = index


@inline
def pop_front(items: Records, source: Record) -> int:
    index: int = source.head
    source.head = items[index].next
    return index
