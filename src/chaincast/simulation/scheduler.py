"""The physical queues, under ENTO or FIFO.

A queue is one linked list in serving order. Batches of equal priority form a class, whose first
member knows the class's end and the next class. Joining costs a step per class, never per batch.
"""

from __future__ import annotations

from typing import NamedTuple

from chaincast.arrays import NONE, Floats, Ints, Record, Records
from chaincast.jit import inline, trailing_zeros
from chaincast.simulation.batches import finishing, split_front
from chaincast.simulation.transit import Transit, send


class Scheduler(NamedTuple):
    by_hops: bool
    """True for ENTO. Under FIFO all batches are of one class."""
    busy: Ints
    """A bit for each resource whose queue is not empty."""


@inline
def join(transit: Transit, scheduler: Scheduler, index: int, step: Record) -> None:
    """Put a batch into the queue of its step's resource."""
    batches, station = transit.batches.items, transit.stations[step.resource]
    batch = batches[index]
    priority = batch.hops * scheduler.by_hops
    batch.priority = priority
    station.queued += batch.count * step.work
    scheduler.busy[step.resource >> 6] |= 1 << (step.resource & 63)
    before, leader = NONE, station.head
    while leader != NONE and batches[leader].priority < priority:
        before, leader = leader, batches[leader].next_class
    if leader != NONE and batches[leader].priority == priority:
        last = batches[batches[leader].class_end]
        batch.next = last.next
        last.next = batches[leader].class_end = index
        return
    batch.next = batch.next_class = leader
    batch.class_end = index
    if before == NONE:
        station.head = index
    else:
        batches[before].next_class = batches[batches[before].class_end].next = index


@inline
def serve_all(transit: Transit, scheduler: Scheduler, steps: Records, capacity: Floats) -> None:
    """One slot of service at every busy resource, in their order."""
    for word in range(len(scheduler.busy)):
        bits = scheduler.busy[word]
        while bits:
            bit = trailing_zeros(bits)
            bits &= bits - 1
            resource = (word << 6) + bit
            if capacity[resource] > 0.0:
                station = transit.stations[resource]
                _serve(transit, steps, station, capacity[resource])
                scheduler.busy[word] ^= int(station.head == NONE) << bit


@inline
def _serve(transit: Transit, steps: Records, station: Record, capacity: float) -> None:
    batches, budget = transit.batches.items, capacity
    while station.head != NONE:
        index = station.head
        batch = batches[index]
        work, effort = steps[batch.step].work, budget + batch.done
        finished = finishing(batch.count, work, effort, capacity)
        budget = max(effort - finished * work, 0.0)
        if finished < batch.count:
            batch.done, budget = budget, 0.0
            if finished:
                steps[batch.route].users += 1
                send(transit, split_front(transit.batches, index, finished), station.latency)
            break
        station.head = batch.next
        if batch.class_end != index:
            heir = batches[batch.next]
            heir.class_end, heir.next_class = batch.class_end, batch.next_class
        send(transit, index, station.latency)
    station.served += capacity - budget
    station.queued = station.queued - (capacity - budget) if station.head != NONE else 0.0
