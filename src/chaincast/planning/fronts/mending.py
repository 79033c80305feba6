"""New paths for the traffic that a failure has broken, through the room that the rest leaves.

Each broken route in turn gives up its load and takes the cheapest way that has room for it. So it
can keep its own place on a full resource, and a plan that needs no more than that stays optimal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.routing.layers import LayeredNetwork, Layers, graph_of
from chaincast.routing.paths.dijkstra import Search, new_search, reset, seed, spread_backward

_FULL = 1 + 1e-11


class Room(NamedTuple):
    """Per resource."""

    utilisation: Floats
    per_work: Floats
    """Zero for what is out of service."""
    worth: Floats
    """The price of all of it. These add up to one."""


class _Broken(NamedTuple):
    routes: Columns
    rates: Floats
    requests: Records
    terminals: Ints


def mended(network: LayeredNetwork, broken: Columns, rates: Floats, room: Room) -> Columns:
    """A path in place of each broken one, whose load is in ``room``. There must be such paths."""
    count, vertices = len(broken.flow), network.most_vertices
    sizes, arcs = np.empty(count, np.int64), np.empty(count * vertices, np.int32)
    search, cost = new_search(vertices, network.most_arcs), np.empty(network.most_arcs)
    work = _Broken(broken, rates, network.requests, network.terminals)
    used = _mend(network.layers, work, room, search, cost, sizes, arcs)
    return pool.new_columns(broken.flow, sizes, arcs[:used])._replace(share=broken.share)


@entry
def _mend(
    layers: Layers, work: _Broken, room: Room, search: Search, cost: Floats, sizes: Ints, arcs: Ints
) -> int:
    old, used = work.routes, 0
    for column in range(len(old.flow)):
        request, rate = work.requests[old.flow[column]], work.rates[old.flow[column]]
        graph, rate = graph_of(layers, request.chain), rate * old.share[column]
        _load(room, layers.joined.arcs, old.arcs[old.first[column] : old.first[column + 1]], -rate)
        for arc in range(len(graph.arcs)):
            cost[arc] = _cost(room, graph.arcs[arc].resource, graph.arcs[arc].work, rate)
        reset(search, len(graph.first_out) - 1)
        size = 0
        for terminal in work.terminals[request.first : request.first + request.count]:
            size = seed(search, size, terminal)
        spread_backward(graph, cost, search, size, request.source)
        first, arc = used, search.via[request.source]
        while arc != NONE:
            arcs[used] = layers.extents[request.chain].arc + arc
            used += 1
            arc = search.via[graph.arcs[arc].head]
        sizes[column] = used - first
        _load(room, layers.joined.arcs, arcs[first:used], rate)
    return used


@inline
def _load(room: Room, arcs: Records, route: Ints, rate: float) -> None:
    for arc in route:
        resource = arcs[arc].resource
        room.utilisation[resource] += rate * arcs[arc].work * room.per_work[resource]


@inline
def _cost(room: Room, resource: int, work: float, rate: float) -> float:
    """First of all whether it fits, then the resource's price, and last how full it gets."""
    if room.per_work[resource] == 0.0:
        return np.inf
    part = work * room.per_work[resource]
    after = room.utilisation[resource] + rate * part
    overflow = 1.0 + 20.0 * (after - 1.0) if after > _FULL else 0.0
    return float(part * (overflow + room.worth[resource] + 1e-5 / (1.02 - min(after, 1.0))))
