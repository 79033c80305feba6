"""Routing on arrival: gives batches their routes, and books those on the virtual queues."""

from __future__ import annotations

from chaincast.compiled.arrays import NONE
from chaincast.compiled.jit import inline
from chaincast.control.router import Router
from chaincast.control.virtual_queues import VirtualQueues, book
from chaincast.simulation.engine.batches import FRESH, free_batch, split_front
from chaincast.simulation.engine.pool import append, pop_front
from chaincast.simulation.engine.routed.by_prices import priced_route
from chaincast.simulation.engine.routed.by_shares import fixed_route
from chaincast.simulation.engine.routed.fabric import Fabric, Sources
from chaincast.simulation.engine.routed.steps import (
    release_route,
)
from chaincast.simulation.engine.tracker import new_tracker
from chaincast.simulation.engine.transit import landing


@inline
def dispatch_next(fabric: Fabric, router: Router, queues: VirtualQueues, sources: Sources) -> bool:
    """Route the first unrouted batch, or the first piece of it. False if it needs a detour."""
    batch = fabric.transit.batches.items[fabric.unrouted.head]
    if sources.by_book:
        entry, first = int(batch.flow), 0
        if batch.route != NONE:
            stub = fabric.steps.items[batch.route]
            entry, first = int(stub.resource), int(stub.work)
        if entry == NONE:
            return False
        route, count = fixed_route(sources.fixed, entry, batch, first)
        if route != NONE:
            fabric.steps.items[route].users += 1
    else:
        route, count = priced_route(fabric, router, queues, sources.gates[batch.flow], batch)
    if batch.count == 0:
        free_batch(fabric.transit.batches, pop_front(fabric.transit.batches.items, fabric.unrouted))
        return True
    request = router.requests[batch.flow]
    if batch.step == FRESH and request.tree:
        batch.tracker = new_tracker(fabric.transit.trackers, batch.count, request.count)
    batch.step = NONE
    if route == NONE:
        batches = fabric.transit.batches.items
        append(batches, fabric.parked, pop_front(batches, fabric.unrouted))
    else:
        _launch(fabric, queues, route, count)
    return True


@inline
def _launch(fabric: Fabric, queues: VirtualQueues, route: int, count: int) -> None:
    """Book the route for the first ``count`` unrouted packets, and put them at its start."""
    pool, steps = fabric.transit.batches, fabric.steps.items
    step = steps[route].next
    while step != NONE:
        book(queues, steps[step].resource, count, steps[step].work)
        step = steps[step].next
    if count < pool.items[fabric.unrouted.head].count:
        index = split_front(pool, fabric.unrouted.head, count)
    else:
        index = pop_front(pool.items, fabric.unrouted)
        if pool.items[index].route != NONE:
            release_route(fabric.steps, pool.items[index].route)
    pool.items[index].route = pool.items[index].step = route
    append(pool.items, landing(fabric.transit, fabric.transit.clock.slot), index)
