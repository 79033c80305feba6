"""The physical queues, under ENTO or FIFO.

Under ENTO a resource has a first-come line for each hop count, and serves the lowest that is not
empty. Under FIFO everyone stands in line 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records
from chaincast.compiled.jit import inline, trailing_zeros
from chaincast.simulation.engine.batches import finishing, split_front
from chaincast.simulation.engine.pool import append, new_lists, pop_front
from chaincast.simulation.engine.routed.steps import look_ahead
from chaincast.simulation.engine.transit import Transit, account, send


class Scheduler(NamedTuple):
    by_hops: int
    """1 for ENTO, 0 for FIFO."""
    width: int
    lines: Records
    """Resource r has ``lines[r * width:(r + 1) * width]``."""
    busy: Ints
    """A bit for each resource at which something waits."""


def new_scheduler(resources: int, by_hops: bool) -> Scheduler:
    width = 16 if by_hops else 1
    busy = np.zeros(resources // 64 + 1, np.int64)
    return Scheduler(int(by_hops), width, new_lists(resources * width), busy)


def widened(scheduler: Scheduler) -> Scheduler:
    lines = new_lists(2 * len(scheduler.lines))
    width = scheduler.width
    lines.reshape(-1, 2 * width)[:, :width] = scheduler.lines.reshape(-1, width)
    return scheduler._replace(width=2 * width, lines=lines)


@inline
def too_narrow(transit: Transit, scheduler: Scheduler) -> bool:
    narrow: bool = transit.clock.most_hops * scheduler.by_hops >= scheduler.width
    return narrow


@inline
def join(transit: Transit, scheduler: Scheduler, index: int, step: Record) -> None:
    """Put a batch into the queue of its step's resource."""
    batches, resource = transit.batches.items, step.resource
    station, rank = transit.stations[resource], batches[index].hops * scheduler.by_hops
    station.lowest = min(station.lowest, rank) if station.waiting else rank
    station.waiting += 1
    station.packets += batches[index].count
    station.queued += batches[index].count * step.work
    scheduler.busy[resource >> 6] |= np.int64(1) << (resource & 63)
    append(batches, scheduler.lines[resource * scheduler.width + rank], index)


@inline
def serve_all(transit: Transit, scheduler: Scheduler, steps: Records, capacity: Floats) -> None:
    """One slot of service at every busy resource, in their order."""
    for word in range(len(scheduler.busy)):
        bits = still = scheduler.busy[word]
        while bits:
            bit = trailing_zeros(bits)
            bits &= bits - 1
            resource = (word << 6) + bit
            if capacity[resource] > 0.0:
                _serve(transit, scheduler, steps, resource, capacity[resource])
            station = transit.stations[resource]
            if station.waiting:
                station.waited += station.packets
                station.backlog += station.queued
                station.peak = max(station.peak, station.queued)
            else:
                still ^= 1 << bit
        scheduler.busy[word] = still


@inline
def _serve(
    transit: Transit, scheduler: Scheduler, steps: Records, resource: int, capacity: float
) -> None:
    batches, station, budget = transit.batches.items, transit.stations[resource], capacity
    while station.waiting:
        line = scheduler.lines[resource * scheduler.width + station.lowest]
        if line.head == NONE:
            station.lowest += 1
            continue
        batch = batches[line.head]
        look_ahead(batches, steps, batch.next)
        work, effort = steps[batch.step].work, budget + batch.done
        finished = finishing(batch.count, work, effort, capacity)
        budget = max(effort - finished * work, 0.0)
        if finished < batch.count:
            batch.done, budget = budget, 0.0
            if finished:
                steps[batch.route].users += 1
                _pass_on(
                    transit,
                    station,
                    split_front(transit.batches, line.head, finished),
                    work,
                    capacity,
                )
            break
        station.waiting -= 1
        _pass_on(transit, station, pop_front(batches, line), work, capacity)
    station.served += capacity - budget
    station.queued = station.queued - (capacity - budget) if station.waiting else 0.0


@inline
def _pass_on(transit: Transit, station: Record, index: int, work: float, capacity: float) -> None:
    batch = transit.batches.items[index]
    station.packets -= batch.count
    account(station, batch, work, capacity)
    send(transit, index, station.latency)
