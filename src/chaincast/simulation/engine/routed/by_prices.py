"""A batch's route under a policy that follows the prices."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import NONE, Ints, Record
from chaincast.compiled.jit import inline, kernel
from chaincast.control.admission import book_class, earn, runs_low, set_pressure, spend
from chaincast.control.router import Router, choose_path, choose_tree, take_piece
from chaincast.control.shortlists import KEPT, recall, remember
from chaincast.control.virtual_queues import VirtualQueues
from chaincast.routing.layers import graph_of
from chaincast.routing.paths.astar import Prices
from chaincast.simulation.engine.batches import FRESH
from chaincast.simulation.engine.routed.fabric import Fabric
from chaincast.simulation.engine.routed.memo import key_of, note, noted_route
from chaincast.simulation.engine.routed.steps import (
    place_among_recent,
    release_route,
    reuse_route,
    store_route,
)
from chaincast.simulation.engine.tally import count_rejected


@inline
def priced_route(
    fabric: Fabric, router: Router, queues: VirtualQueues, gate: Record, batch: Record
) -> tuple[int, int]:
    """The stored route, or NONE, and how many packets take it. Admission may shrink the batch."""
    noting, key = len(fabric.memo.notes) > 0 and batch.route == NONE, np.uint64(0)
    if noting:
        key = key_of(fabric.memo, queues, batch.flow)
        root = noted_route(fabric.memo, fabric.steps, key)
        if root != NONE:
            return root, batch.count
    root, count = _cheapest_route(fabric, router, queues, gate, batch)
    if noting and root != NONE:
        note(fabric.memo, fabric.steps, key, root)
    return root, count


@inline
def _cheapest_route(
    fabric: Fabric, router: Router, queues: VirtualQueues, gate: Record, batch: Record
) -> tuple[int, int]:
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
    familiar = length != NONE and gate.claim == 0.0  # So it was stored when it was found.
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
    if not (from_source and reuse_route(fabric.steps.items, root, graph.arcs, route, familiar)):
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
