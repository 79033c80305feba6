"""Knows when the last destination of a multicast packet has it.

The packets of one flow and slot share a tracker: a list of ranges of packet numbers, each with the
count of destinations that still lack them. Neighbours that are alike merge, so it stays short.
"""

from __future__ import annotations

from chaincast.compiled.arrays import NONE, record
from chaincast.compiled.jit import inline, kernel
from chaincast.simulation.engine.pool import Pool, give_back, take

RANGE = record(next="i4", tracker="i4", missing="i8", first="i8", end="i8", latest="f8")
"""``latest`` is the longest delay so far, where the last to arrive need not be the slowest.

The tracker itself, and a free range, have nothing ``missing``.
"""


@inline
def new_tracker(pool: Pool, packets: int, destinations: int) -> int:
    tracker, index = take(pool), take(pool)
    pool.items[tracker].next, pool.items[tracker].missing = index, 0
    part = pool.items[index]
    part.next, part.tracker, part.missing = NONE, tracker, destinations
    part.first, part.end, part.latest = 0, packets, 0.0
    return tracker


@inline
def _split(pool: Pool, index: int, at: int) -> None:
    rest = take(pool)
    pool.items[rest] = pool.items[index]
    pool.items[rest].first = pool.items[index].end = at
    pool.items[index].next = rest


@kernel
def reach_one(pool: Pool, tracker: int, first: int, end: int, delay: float) -> int:
    """Packets ``first`` to ``end`` reached one more destination.

    Returns a list of the ranges that are complete, which the caller gives back to the pool.
    """
    parts, complete = pool.items, NONE
    previous, index = tracker, parts[tracker].next
    while index != NONE and parts[index].first < end:
        part, before = parts[index], parts[previous]
        if part.first < first < part.end:
            _split(pool, index, first)
        if part.first >= first:
            if part.end > end:
                _split(pool, index, end)
            part.missing -= 1
            part.latest = max(part.latest, delay)
        alike = part.missing == before.missing and part.latest == before.latest
        if part.missing == 0:
            before.next = part.next
            part.next, complete = complete, index
        elif alike and part.first == before.end:
            before.end, before.next, part.missing = part.end, part.next, 0
            give_back(pool, index)
        else:
            previous = index
        index = parts[previous].next
    if parts[tracker].next == NONE:
        give_back(pool, tracker)
    return complete
