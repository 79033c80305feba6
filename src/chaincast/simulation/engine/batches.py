"""Batches: runs of packets that arrived together and travel together.

The packets of one flow and slot are numbered from 0, and a batch holds the numbers from ``first``
on. It is split only where it is part served, so the cost of a slot does not grow with the rates.
"""

from __future__ import annotations

from chaincast.compiled.arrays import NONE, record
from chaincast.compiled.jit import inline
from chaincast.simulation.engine.pool import Pool, give_back, take

BATCH = record(
    next="i4",
    flow="i4",
    route="i4",
    step="i4",
    hops="i4",
    tracker="i4",
    born="i8",
    first="i8",
    count="i8",
    done="f8",
    offset="f8",
)
"""``done`` is the work already spent on the first packet. A free batch has a ``count`` of zero.

``offset`` turns the slots since its birth into its delay: the idle delay of its steps so far, less
the whole slots that the engine counted for them.
"""

FRESH = -2
"""In place of a step, marks a batch that has only just arrived."""


@inline
def new_batch(pool: Pool, flow: int, born: int, count: int) -> int:
    index = take(pool)
    batch = pool.items[index]
    batch.flow, batch.born, batch.first, batch.count = flow, born, 0, count
    batch.route = batch.step = batch.tracker = NONE
    batch.hops, batch.done, batch.offset = 0, 0.0, 0.0
    return index


@inline
def copy_batch(pool: Pool, original: int) -> int:
    index = take(pool)
    pool.items[index] = pool.items[original]
    pool.items[index].done = 0.0
    return index


@inline
def split_front(pool: Pool, original: int, count: int) -> int:
    """Move the first ``count`` packets into a batch of their own."""
    index = copy_batch(pool, original)
    pool.items[index].count = count
    pool.items[original].first += count
    pool.items[original].count -= count
    return index


@inline
def free_batch(pool: Pool, index: int) -> None:
    pool.items[index].count = 0
    give_back(pool, index)


@inline
def finishing(count: int, work: float, effort: float, capacity: float) -> int:
    """How many of ``count`` packets ``effort`` completes. Three thirds fit one slot."""
    enough = effort + 1e-9 * work + 1e-13 * capacity
    if count * work <= enough:
        return count
    return 0 if enough < work else min(int(enough / work), count - 1)
