"""The Python side of the routed engine."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records, offsets
from chaincast.compiled.jit import as_python, entry
from chaincast.control.admission import new_gates
from chaincast.control.router import new_router
from chaincast.control.virtual_queues import VirtualQueues, new_queues, set_capacity
from chaincast.model.policy import Pricing
from chaincast.planning.engine.columns import Columns
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.arrivals import Block
from chaincast.simulation.engine.driver import Engine
from chaincast.simulation.engine.pool import Pool, grown, new_lists, new_pool
from chaincast.simulation.engine.routed.fabric import Fabric, FixedRoutes, Sources
from chaincast.simulation.engine.routed.rerouting import mark_blocked, retry_parked, strand_queued
from chaincast.simulation.engine.routed.scheduler import new_scheduler, too_narrow, widened
from chaincast.simulation.engine.routed.slot_loop import run_slots
from chaincast.simulation.engine.routed.steps import RECENT_ROUTES, STEP, store_route


class RoutedEngine(Engine):
    """Packets carry their routes, which are fixed or follow the prices."""

    queues: VirtualQueues

    def __init__(
        self,
        network: LayeredNetwork,
        warmup: int,
        memory: float,
        *,
        pricing: Pricing,
        scheduler: str,
        trees: str,
        admit: bool | float,
        fixed: Columns | None,
        seed: int,
    ) -> None:
        super().__init__(network, warmup, memory)
        self.queues = new_queues(network, pricing)
        self.router = new_router(network, self.queues, trees, guided=fixed is None)
        self._adaptive = fixed is None
        unrouted, parked = new_lists(2)
        self._fabric = Fabric(
            self.transit,
            new_scheduler(len(network.capacity), scheduler == "ento"),
            new_pool(STEP, network.most_vertices + 1),
            unrouted,
            parked,
            np.full(len(network.requests) * RECENT_ROUTES, NONE, np.int32),
            np.zeros(network.most_vertices, np.int32),
            np.zeros(len(network.names), np.int32),
        )
        gates = new_gates(network, self.queues, admit)
        self._sources = Sources(self._store(network, fixed, seed), gates)

    def run(self, arrivals: Block, until: int) -> None:
        self._with_room(
            lambda: run_slots(
                self._fabric, self.router, self.queues, self._sources, arrivals, until
            )
        )

    def set_capacity(self, capacity: Floats) -> None:
        set_capacity(self.queues, capacity, withdraw=self._adaptive)
        if self._adaptive:
            mark_blocked(self.transit.batches.items, self._fabric.steps.items, capacity)
            retry_parked(self._fabric)
            self._with_room(lambda: strand_queued(self._fabric, self.queues))

    def queued_work(self) -> Floats:
        return np.asarray(self.transit.stations["queued"].clip(0.0))

    @property
    def alpha(self) -> float | None:
        quality = self.router.trees.quality
        return float(quality.worst) if quality.trees else None

    def _pools(self) -> list[Pool]:
        return [*super()._pools(), self._fabric.steps]

    def _adopt(self, pools: list[Pool]) -> None:
        super()._adopt(pools)
        self._fabric = self._fabric._replace(transit=self.transit, steps=pools[2])

    def _widen(self) -> None:
        scheduler = self._fabric.scheduler
        if as_python(too_narrow)(self.transit, scheduler):
            self._fabric = self._fabric._replace(scheduler=widened(scheduler))

    def _store(self, network: LayeredNetwork, fixed: Columns | None, seed: int) -> FixedRoutes:
        if fixed is None:
            return FixedRoutes(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), 0)
        steps = grown(self._fabric.steps, len(fixed.arcs) + len(fixed.flow))
        self._fabric = self._fabric._replace(steps=steps)
        routes = np.empty(len(fixed.flow), np.int64)
        arcs, step_at = network.layers.joined.arcs, self._fabric.step_at
        _store_columns(steps, fixed, arcs, network.requests, network.terminals, step_at, routes)
        first = offsets(np.bincount(fixed.flow, minlength=len(network.requests)))
        running = np.concatenate(([0.0], np.cumsum(fixed.share)))
        return FixedRoutes(first, routes, running[1:] - running[first[fixed.flow]], seed)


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
