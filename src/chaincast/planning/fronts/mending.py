"""New paths for the traffic that a failure has broken, through the room that the rest leaves.

Each broken route in turn gives up its load and takes the cheapest way that has room for it. So it
can keep its own place on a full resource, and a plan that needs no more than that stays optimal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints, Record, Records
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer, Tariff
from chaincast.routing.graph import Graph
from chaincast.routing.layers import Layers, graph_of
from chaincast.routing.paths.dijkstra import (
    Search,
    list_onward,
    new_search,
    reset,
    seed,
    spread_backward,
)

_FULL = 1 + 1e-11
_CROWDING = 1e-5


class Room(NamedTuple):
    """Per resource."""

    utilisation: Floats
    per_work: Floats
    """Zero for what is out of service."""
    worth: Floats
    """The price of all of it. These add up to one."""


class _Repairs(NamedTuple):
    """Each has an entry for each broken route."""

    old: Columns
    offered: Columns
    """A path that is good for the flow, unless those before it have taken its room."""
    loads: Floats
    requests: Records


def mended(pricer: Pricer, broken: Columns, rates: Floats, room: Room) -> Columns:
    """A path in place of each broken one, whose load is in ``room``. There must be such paths."""
    network, flows, wanted = pricer.network, broken.flow, np.zeros(len(rates))
    if not len(flows):
        return broken
    wanted[flows] = np.inf
    price = room.per_work * (room.worth + _CROWDING / (1.02 - room.utilisation.clip(max=1.0)))
    tariff = Tariff(np.where(price > 0, price, np.inf))
    offers = pool.select(pricer.quote(tariff, wanted, trees=False).columns)
    offered = pool.take(offers, np.searchsorted(offers.flow, flows))
    repairs = _Repairs(broken, offered, rates[flows] * broken.share, network.requests[flows])
    arcs = np.empty(len(flows) * network.most_vertices, np.int32)
    new = Columns(flows, broken.share, np.zeros(len(flows) + 1, np.int64), arcs)
    search, cost = new_search(network.most_vertices, network.most_arcs), np.empty(network.most_arcs)
    _mend(network.layers, network.terminals, repairs, room, search, cost, new)
    return new._replace(arcs=arcs[: new.first[-1]])


@entry
def _mend(
    layers: Layers,
    terminals: Ints,
    repairs: _Repairs,
    room: Room,
    search: Search,
    cost: Floats,
    new: Columns,
) -> None:
    arcs, old, offered = layers.joined.arcs, repairs.old, repairs.offered
    for column in range(len(old.flow)):
        request, rate = repairs.requests[column], repairs.loads[column]
        _load(room, arcs, old.arcs[old.first[column] : old.first[column + 1]], -rate)
        route, length, fits = new.arcs[new.first[column] :], 0, True
        for arc in offered.arcs[offered.first[column] : offered.first[column + 1]]:
            fits &= _after(room, arcs[arc], rate) <= _FULL
            route[length], length = arc, length + 1
        if not fits:
            graph = graph_of(layers, request.chain)
            for arc in range(len(graph.arcs)):
                cost[arc] = _cost(room, graph.arcs[arc], rate)
            ends = terminals[request.first : request.first + request.count]
            length = _cheapest(graph, cost, search, request.source, ends, route)
            for position in range(length):
                route[position] += layers.extents[request.chain].arc
        new.first[column + 1] = new.first[column] + length
        _load(room, arcs, route[:length], rate)


@inline
def _cheapest(
    graph: Graph, cost: Floats, search: Search, source: int, ends: Ints, route: Ints
) -> int:
    reset(search, len(graph.first_out) - 1)
    size = 0
    for end in ends:
        size = seed(search, size, end)
    spread_backward(graph, cost, search, size, source)
    return list_onward(graph, source, search.via, route)[0]


@inline
def _load(room: Room, arcs: Records, route: Ints, rate: float) -> None:
    for arc in route:
        resource = arcs[arc].resource
        room.utilisation[resource] += rate * arcs[arc].work * room.per_work[resource]


@inline
def _after(room: Room, arc: Record, rate: float) -> float:
    return float(room.utilisation[arc.resource] + rate * arc.work * room.per_work[arc.resource])


@inline
def _cost(room: Room, arc: Record, rate: float) -> float:
    """First of all whether it fits, then the resource's price, and last how full it gets."""
    if room.per_work[arc.resource] == 0.0:
        return np.inf
    after = _after(room, arc, rate)
    overflow = 1.0 + 20.0 * (after - 1.0) if after > _FULL else 0.0
    price = overflow + room.worth[arc.resource] + _CROWDING / (1.02 - min(after, 1.0))
    return float(arc.work * room.per_work[arc.resource] * price)
