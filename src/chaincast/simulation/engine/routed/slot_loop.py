"""The paper's Algorithm 1, slot by slot."""

from __future__ import annotations

from chaincast.compiled.arrays import NONE
from chaincast.compiled.jit import entry, inline
from chaincast.control.router import Router
from chaincast.control.virtual_queues import VirtualQueues, end_slot, skippable
from chaincast.simulation.engine.arrivals import Block
from chaincast.simulation.engine.batches import FRESH, copy_batch, free_batch, new_batch
from chaincast.simulation.engine.pool import append, pop_front
from chaincast.simulation.engine.routed.dispatch import dispatch_next
from chaincast.simulation.engine.routed.fabric import Fabric, Sources, needs_room
from chaincast.simulation.engine.routed.ledger import enter
from chaincast.simulation.engine.routed.rerouting import strand
from chaincast.simulation.engine.routed.scheduler import join, serve_all
from chaincast.simulation.engine.routed.steps import look_ahead, release_route
from chaincast.simulation.engine.tally import count_arrivals, deliver, in_flight
from chaincast.simulation.engine.transit import landing, next_slot


@entry
def run_slots(
    fabric: Fabric,
    router: Router,
    queues: VirtualQueues,
    sources: Sources,
    arrivals: Block,
    until: int,
) -> bool:
    """Run to the start of slot ``until``. False if Python must supply something first.

    Each turn of the loop does the first thing that is due, so it can stop and resume at any turn.
    """
    transit, clock = fabric.transit, fabric.transit.clock
    while not needs_room(fabric):
        landed = landing(transit, clock.slot)
        due = arrivals.slot[clock.arrival] if clock.arrival < len(arrivals.slot) else until
        if landed.head != NONE:
            _forward(fabric, queues, pop_front(transit.batches.items, landed))
        elif clock.slot >= until:
            return True
        elif fabric.unrouted.head != NONE:
            if not dispatch_next(fabric, router, queues, sources):
                break
        elif due == clock.slot:
            _arrive(fabric, arrivals.flow[clock.arrival], arrivals.packets[clock.arrival])
            clock.arrival += 1
        else:
            idle = in_flight(transit.tally.totals) == 0
            serve_all(transit, fabric.scheduler, fabric.steps.items, queues.capacity)
            end_slot(queues)
            next_slot(transit)
            if idle:
                skipped = min(min(due, until) - clock.slot, skippable(queues))
                clock.slot += skipped
                queues.rule.slot += skipped
    return False


@inline
def _arrive(fabric: Fabric, flow: int, count: int) -> None:
    transit = fabric.transit
    count_arrivals(transit.tally, flow, count)
    index = new_batch(transit.batches, flow, transit.clock.slot, count)
    transit.batches.items[index].step = FRESH
    append(transit.batches.items, fabric.unrouted, index)


@inline
def _forward(fabric: Fabric, queues: VirtualQueues, index: int) -> None:
    """A batch has finished a step: deliver it, and pass a copy to each step that follows."""
    transit, steps = fabric.transit, fabric.steps.items
    batch = transit.batches.items[index]
    look_ahead(transit.batches.items, steps, batch.next)
    step = steps[batch.step]
    if step.delivers:
        packets, delay = deliver(transit.tally, transit.trackers, batch, transit.clock.slot)
        if len(fabric.ledger.entries) and packets:
            enter(fabric.ledger, steps, batch.route, batch.flow, packets, delay)
    if step.child == NONE:
        release_route(fabric.steps, batch.route)
        free_batch(transit.batches, index)
    elif step.blocked:
        strand(fabric.steps, queues, transit.batches.items, index, False)
        append(transit.batches.items, fabric.unrouted, index)
    else:
        child = step.child
        while child != NONE:
            copy = index
            if steps[child].sibling != NONE:
                copy = copy_batch(transit.batches, index)
                steps[batch.route].users += 1
            transit.batches.items[copy].step = child
            join(transit, fabric.scheduler, copy, steps[child])
            child = steps[child].sibling
