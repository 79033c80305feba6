"""Routing on arrival: gives batches their routes, and books those on the virtual queues."""

from __future__ import annotations

import math

import numpy as np

from chaincast.compiled.arrays import NONE, Ints, Record
from chaincast.compiled.jit import inline, kernel
from chaincast.control.admission import book_class, earn, runs_low, set_pressure, spend
from chaincast.control.router import Router, choose_path, choose_tree, take_piece
from chaincast.control.shortlists import KEPT, recall, remember
from chaincast.control.virtual_queues import VirtualQueues, book
from chaincast.routing.layers import graph_of
from chaincast.routing.paths.astar import Prices
from chaincast.simulation.engine.batches import free_batch, split_front
from chaincast.simulation.engine.pool import append, pop_front
from chaincast.simulation.engine.routed.fabric import Fabric, FixedRoutes, Sources
from chaincast.simulation.engine.routed.memo import key_of, note_for
from chaincast.simulation.engine.routed.steps import (
    place_among_recent,
    release_route,
    reuse_route,
    store_route,
)
from chaincast.simulation.engine.tally import count_rejected
from chaincast.simulation.engine.tracker import new_tracker
from chaincast.simulation.engine.transit import landing

FRESH = -2
"""In place of a step, marks a batch that has only just arrived."""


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
        route, count = _fixed_route(sources.fixed, entry, batch, first)
        if route != NONE:
            fabric.steps.items[route].users += 1
    else:
        noted, key = len(fabric.memo.notes) > 0 and batch.route == NONE, np.uint64(0)
        route, count = NONE, batch.count
        if noted:
            key = key_of(fabric.memo, queues, batch.flow)
            route = _recalled(fabric, key)
        if route == NONE:
            route, count = _cheapest_route(fabric, router, queues, sources.gates[batch.flow], batch)
            if noted and route != NONE:
                _note(fabric, key, route)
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
def _fixed_route(fixed: FixedRoutes, entry: int, batch: Record, first: int) -> tuple[int, int]:
    """The packets from ``first`` on are laid evenly over the shares, from a random offset."""
    choice, last = fixed.first[entry], fixed.first[entry + 1] - 1
    if choice > last:
        return NONE, 0
    if choice < last:
        offset, total = _uniform(fixed.seed, batch.born, entry), batch.first + batch.count - first
        while choice < last:
            end = first + min(math.ceil(fixed.cumulative[choice] * total - offset), total)
            if end > batch.first:
                return fixed.routes[choice], end - batch.first
            choice += 1
    return fixed.routes[choice], batch.count


@inline
def _uniform(seed: int, slot: int, flow: int) -> float:
    """A number in [0, 1) that looks random: the SplitMix64 finaliser, over each input in turn."""
    state = np.uint64(0)
    for part in (seed, slot, flow):
        state += np.uint64(part) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return float(state >> np.uint64(11)) / 2.0**53


@inline
def _cheapest_route(
    fabric: Fabric, router: Router, queues: VirtualQueues, gate: Record, batch: Record
) -> tuple[int, int]:
    """The stored route, or NONE, and how many packets take it. Admission may shrink the batch."""
    request = router.requests[batch.flow]
    graph = graph_of(router.paths.layers, request.chain)
    source, terminals = (
        request.source,
        router.terminals[request.first : request.first + request.count],
    )
    aid, lists = router.aids[batch.flow], router.paths.shortlists
    unaided = router.aids[len(router.requests)]
    if batch.route != NONE:
        aid = unaided
        source = fabric.steps.items[batch.route].vertex
        if request.tree:
            terminals = fabric.group[: _list_lacking(fabric, batch.route)]
    trip, found = (request.chain, source, request.tree), router.paths.route
    admitting = gate.claim > 0.0 and batch.step == FRESH
    if admitting and runs_low(gate, batch.count):
        set_pressure(queues)
        length = _search(router, queues, queues.pressure, trip, terminals, unaided)
        earn(gate, queues, graph.arcs, found[: max(length, 0)], batch.count)
    length = recall(lists, aid.shortlist, queues, graph.arcs, found)
    if length == NONE:
        length = _search(router, queues, queues.prices, trip, terminals, aid)
        if length == NONE:  # No route is whole, so it takes the one where it is best to wait.
            length = _search(router, queues, queues.waiting, trip, terminals, unaided)
        elif aid.shortlist:
            length = remember(lists, aid.shortlist, queues, graph.arcs, found, length)
    if admitting:
        count = 0 if length == NONE else spend(gate, batch.count)
        count_rejected(fabric.transit.tally, batch.flow, batch.count - count)
        batch.count = count
    if length == NONE or batch.count == 0:
        return NONE, 0

    route, group = found[:length], terminals if request.tree else terminals[:0]
    place = batch.flow * KEPT + (
        lists.lists[aid.shortlist].chosen if aid.shortlist else place_among_recent(route)
    )
    root, from_source = fabric.recent[place], batch.route == NONE
    if not (from_source and reuse_route(fabric.steps.items, root, graph.arcs, route)):
        root = store_route(fabric.steps, graph.arcs, route, source, group, fabric.step_at)
        if from_source:
            _keep(fabric, place, root)
    origin, total = router.paths.origins[aid.origin], batch.first + batch.count
    count = take_piece(queues, origin, graph.arcs, route, batch.count, total)
    if gate.rank:
        book_class(gate, queues, graph.arcs, route, count)
    return root, count


@kernel
def _search(
    router: Router,
    queues: VirtualQueues,
    prices: Prices,
    trip: tuple[int, int, bool],
    terminals: Ints,
    aid: Record,
) -> int:
    chain, source, tree = trip
    if tree:
        graph = graph_of(router.paths.layers, chain)
        return choose_tree(graph, router.trees, prices, source, terminals)
    return choose_path(router.paths, queues, prices, chain, source, terminals, aid)


@inline
def _recalled(fabric: Fabric, key: np.uint64) -> int:
    note = note_for(fabric.memo, key)
    if note.key != key or note.root == NONE:
        return NONE
    fabric.steps.items[note.root].users += 1
    return int(note.root)


@inline
def _note(fabric: Fabric, key: np.uint64, root: int) -> None:
    note = note_for(fabric.memo, key)
    if note.root != NONE:
        release_route(fabric.steps, note.root)
    note.root = root if note.key == key else NONE
    fabric.steps.items[root].users += note.key == key
    note.key = key


@inline
def _keep(fabric: Fabric, place: int, root: int) -> None:
    if fabric.recent[place] != NONE:
        release_route(fabric.steps, fabric.recent[place])
    fabric.recent[place] = root
    fabric.steps.items[root].users += 1


@inline
def _list_lacking(fabric: Fabric, root: int) -> int:
    """Copy a stranded batch's destinations from its stub to ``group``. Returns how many."""
    count, index = 0, fabric.steps.items[root].next
    while index != NONE:
        fabric.group[count] = fabric.steps.items[index].vertex
        count += 1
        index = fabric.steps.items[index].next
    return count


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
