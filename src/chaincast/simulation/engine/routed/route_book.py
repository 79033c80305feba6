"""The routes of a policy that does not look at the queues, stored as the engine's steps.

The book has an entry for each flow. If the routes converge again after an event, it also gets one
for each place from which stranded packets must go on.
"""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records, offsets
from chaincast.compiled.jit import entry
from chaincast.planning.engine.columns import Columns
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.routing.layers import LayeredNetwork, Trip, as_requests
from chaincast.simulation.engine.pool import Pool, grown
from chaincast.simulation.engine.routed.fabric import FixedRoutes
from chaincast.simulation.engine.routed.steps import release_route, store_route


def no_routes(seed: int) -> FixedRoutes:
    return FixedRoutes(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), seed)


class RouteBook:
    """Each method returns the pool of steps, which it may have grown."""

    def __init__(self, network: LayeredNetwork, routing: FixedRouting, seed: int) -> None:
        self._network, self._routing, self._capacity = network, routing, network.capacity
        self._step_at = np.zeros(network.most_vertices, np.int32)
        self._detours: dict[Trip, int] = {}
        self.table = no_routes(seed)

    def open(self, steps: Pool) -> Pool:
        network = self._network
        return self._append(steps, self._routing.columns, network.requests, network.terminals)

    def converge(self, steps: Pool, batches: Records, capacity: Floats) -> Pool:
        """Replace all entries by those for new capacities. Packets keep the routes they have."""
        network, self._capacity, self._detours = self._network, capacity, {}
        _release_all(steps, self.table.routes)
        self.table = no_routes(self.table.seed)
        steps.items["resource"][batches["route"][_stranded(batches)]] = NONE
        columns = self._routing.on(network, capacity)
        return self._append(steps, columns, network.requests, network.terminals)

    def add_detours(self, steps: Pool, batches: Records) -> Pool:
        """Point the stub of each stranded batch at an entry for where it is."""
        waiting = batches[_stranded(batches)]
        waiting = waiting[steps.items["resource"][waiting["route"]] == NONE]
        known, entries = len(self._detours), []
        self._detours = dict(self._detours)  # A copy of the book must not write into its original.
        for flow, stub in zip(waiting["flow"].tolist(), waiting["route"].tolist(), strict=True):
            trip = self._trip(steps.items, flow, stub)
            entries.append(self._detours.setdefault(trip, len(self._detours)))
        steps.items["resource"][waiting["route"]] = len(self._network.requests) + np.array(entries)
        steps.items["work"][waiting["route"]] = waiting["first"]
        trips = list(self._detours)[known:]
        if not trips:
            return steps
        return self._append(
            steps, self._routing.detours(trips, self._capacity), *as_requests(trips)
        )

    def _trip(self, steps: Records, flow: int, stub: int) -> Trip:
        trip, vertex, following = self._network.trips[flow], steps["vertex"], steps["next"]
        if trip.tree:
            lacking, index = [], following[stub]
            while index != NONE:
                lacking.append(int(vertex[index]))
                index = following[index]
            trip = trip._replace(terminals=tuple(lacking))
        return trip._replace(start=int(vertex[stub]))

    def _append(self, steps: Pool, columns: Columns, requests: Records, terminals: Ints) -> Pool:
        needed = len(columns.arcs) + len(columns.flow)
        steps = grown(steps, needed) if steps.stock.free < needed + steps.stock.reserve else steps
        routes, arcs = np.empty(len(columns.flow), np.int64), self._network.layers.joined.arcs
        _store_columns(steps, columns, arcs, requests, terminals, self._step_at, routes)
        first = offsets(np.bincount(columns.flow, minlength=len(requests)))
        running, old = np.concatenate(([0.0], np.cumsum(columns.share))), self.table
        self.table = old._replace(
            first=np.concatenate((old.first, first[1:] + len(old.routes))),
            routes=np.concatenate((old.routes, routes)),
            cumulative=np.concatenate((old.cumulative, running[1:] - running[first[columns.flow]])),
        )
        return steps


def _stranded(batches: Records) -> Ints:
    return np.flatnonzero(
        (batches["count"] > 0) & (batches["step"] < 0) & (batches["route"] != NONE)
    )


@entry
def _release_all(pool: Pool, routes: Ints) -> None:
    for route in routes:
        release_route(pool, route)


@entry
def _store_columns(
    pool: Pool,
    columns: Columns,
    arcs: Records,
    requests: Records,
    terminals: Ints,
    step_at: Ints,
    routes: Ints,
) -> None:
    for column in range(len(routes)):
        request = requests[columns.flow[column]]
        group = terminals[request.first : request.first + (request.count if request.tree else 0)]
        route = columns.arcs[columns.first[column] : columns.first[column + 1]]
        routes[column] = store_route(pool, arcs, route, request.source, group, step_at)
