"""Knows when the last destination of a multicast packet has it.

The packets of one flow and slot share a tracker: a list of ranges of packet numbers, each with the
count of destinations that still lack them. Neighbours with equal counts merge, so it stays short.
"""

from __future__ import annotations

from chaincast.compiled.arrays import NONE, record
from chaincast.compiled.jit import inline, kernel
from chaincast.simulation.engine.pool import Pool, give_back, take

RANGE = record(next="i4", tracker="i4", missing="i8", first="i8", end="i8")
"""The tracker itself, and a free range, have nothing ``missing``."""


@inline
def new_tracker(pool: Pool, packets: int, destinations: int) -> int:
    tracker, index = take(pool), take(pool)
    pool.items[tracker].next, pool.items[tracker].missing = index, 0
    part = pool.items[index]
    part.next, part.tracker, part.missing = NONE, tracker, destinations
    part.first, part.end = 0, packets
    return tracker


@inline
def _split(pool: Pool, index: int, at: int) -> None:
    rest = take(pool)
    pool.items[rest] = pool.items[index]
    pool.items[rest].first = pool.items[index].end = at
    pool.items[index].next = rest


@kernel
def reach_one(pool: Pool, tracker: int, first: int, end: int) -> int:
    """Packets ``first`` to ``end`` reached one more destination. Returns how many are complete."""
    parts, complete = pool.items, 0
    previous, index = tracker, parts[tracker].next
    while index != NONE and parts[index].first < end:
        part, before = parts[index], parts[previous]
        if part.first < first < part.end:
            _split(pool, index, first)
        if part.first >= first:
            if part.end > end:
                _split(pool, index, end)
            part.missing -= 1
        merges = part.missing == before.missing and part.first == before.end
        if part.missing == 0 or merges:
            if part.missing == 0:
                complete += part.end - part.first
            else:
                before.end = part.end
            before.next, part.missing = part.next, 0
            give_back(pool, index)
        else:
            previous = index
        index = parts[previous].next
    if parts[tracker].next == NONE:
        give_back(pool, tracker)
    return complete
