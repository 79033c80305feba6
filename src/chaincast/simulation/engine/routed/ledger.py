"""What each route delivered, on request. Stored routes come and go, so the ledger keeps copies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Ints, Records, record
from chaincast.compiled.jit import kernel

ENTRY = record(digest="u8", flow="i8", first="i8", end="i8", packets="i8", delay="f8")
"""A slot of a hash table. The route is ``legs[first:end]``; an empty slot has no ``packets``."""

LEG = record(tail="i4", head="i4", resource="i4", work="f8")

_ROUTES_PER_FLOW = 64
_LEGS_PER_ROUTE = 32


class Ledger(NamedTuple):
    entries: Records
    """Empty if no ledger is kept."""
    legs: Records
    used: Ints
    """How many entries, and how many legs. Routes that find no room are not listed."""


def new_ledger(flows: int) -> Ledger:
    routes = flows and min(max(_ROUTES_PER_FLOW * flows, 2**14), 2**20)
    return Ledger(
        np.zeros(2 * routes, ENTRY), np.zeros(_LEGS_PER_ROUTE * routes, LEG), np.zeros(2, np.int64)
    )


@kernel
def enter(ledger: Ledger, steps: Records, root: int, flow: int, packets: int, delay: float) -> None:
    """Add some delivered packets, and the sum of their delays, to their route's entry."""
    digest, index = np.uint64(flow + 1), root
    while index != NONE:
        for part in (steps[index].vertex, steps[index].resource):
            digest = (digest ^ np.uint64(part + 1)) * np.uint64(0x9E3779B97F4A7C15)
            digest ^= digest >> np.uint64(32)
        index = steps[index].next
    place = np.int64(digest % np.uint64(len(ledger.entries)))
    while ledger.entries[place].packets and ledger.entries[place].digest != digest:
        place = (place + 1) % len(ledger.entries)
    entry, used = ledger.entries[place], ledger.used
    if entry.packets == 0:
        if 2 * used[0] >= len(ledger.entries) or used[1] + steps[root].length > len(ledger.legs):
            return
        entry.digest, entry.flow, entry.first = digest, flow, used[1]
        index = steps[root].next
        while index != NONE:
            leg, step = ledger.legs[used[1]], steps[index]
            leg.tail, leg.head = steps[step.parent].vertex, step.vertex
            leg.resource, leg.work = step.resource, step.work
            used[1] += 1
            index = step.next
        entry.end = used[1]
        used[0] += 1
    entry.packets += packets
    entry.delay += delay
