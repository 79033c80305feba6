"""Takes batches off routes that cross a dead resource.

A stranded batch gets a stub in place of its route: a root at the vertex where it is, followed by
the destinations that it was bound for. It is routed from there like a new arrival. Under fixed
routes, the root's ``resource`` is its entry in the route book, and its ``work`` the number of the
batch's first packet.
"""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Records
from chaincast.compiled.jit import entry, kernel
from chaincast.control.virtual_queues import VirtualQueues, book
from chaincast.simulation.engine.pool import Pool, append, pop_front
from chaincast.simulation.engine.routed.fabric import Fabric, needs_room
from chaincast.simulation.engine.routed.steps import new_step, release_route


@kernel
def strand(pool: Pool, queues: VirtualQueues, batches: Records, index: int, queued: bool) -> None:
    """Take back the bookings ahead of a batch, which waits for its step or has finished it."""
    steps, batch = pool.items, batches[index]
    here = steps[batch.step].parent if queued else batch.step
    stub = new_step(pool, steps[here].vertex, NONE)
    steps[batch.route].ahead = False
    position = steps[batch.route].next
    while position != NONE:
        step = steps[position]
        first = position == batch.step if queued else step.parent == batch.step
        step.ahead = first or steps[step.parent].ahead
        if step.ahead and queues.capacity[step.resource] > 0.0:
            book(queues, step.resource, -batch.count, step.work)
        if step.ahead and step.delivers:
            new_step(pool, step.vertex, stub)
        position = step.next
    release_route(pool, batch.route)
    batch.route, batch.step, batch.done = stub, NONE, 0.0


@entry
def mark_blocked(batches: Records, steps: Records, capacity: Floats) -> None:
    """Set ``blocked`` on the steps of all routes in use."""
    for batch in batches:
        if batch.count > 0 and batch.step >= 0:
            steps[batch.route].ahead = True
    for batch in batches:
        if batch.count > 0 and batch.step >= 0 and steps[batch.route].ahead:
            steps[batch.route].ahead = False
            position = batch.route
            while position != NONE:
                step = steps[position]
                step.blocked = False
                above = (
                    step.parent if step.parent != NONE and capacity[step.resource] == 0 else NONE
                )
                while above != NONE and not steps[above].blocked:
                    steps[above].blocked = True
                    above = steps[above].parent
                position = step.next


@entry
def retry_parked(fabric: Fabric) -> None:
    batches = fabric.transit.batches.items
    while fabric.parked.head != NONE:
        append(batches, fabric.unrouted, pop_front(batches, fabric.parked))


@entry
def strand_queued(fabric: Fabric, queues: VirtualQueues) -> bool:
    """Strand the blocked batches of every queue. False if it needs room to go on."""
    transit, scheduler, steps = fabric.transit, fabric.scheduler, fabric.steps.items
    batches, finished = transit.batches.items, True
    for position in range(len(scheduler.lines)):
        resource, line = position // scheduler.width, scheduler.lines[position]
        station = transit.stations[resource]
        index, line.head = line.head, NONE
        while index != NONE:
            following, batch = batches[index].next, batches[index]
            broken = steps[batch.step].blocked or queues.capacity[resource] == 0
            finished &= not (broken and needs_room(fabric))
            if broken and finished:
                station.waiting -= 1
                station.packets -= batch.count
                station.queued -= batch.count * steps[batch.step].work - batch.done
                strand(fabric.steps, queues, batches, index, True)
                append(batches, fabric.unrouted, index)
            else:
                append(batches, line, index)
            index = following
        if station.waiting == 0:
            station.queued = 0.0
            scheduler.busy[resource >> 6] &= ~(np.int64(1) << (resource & 63))
    return finished
