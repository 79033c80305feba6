"""The Python side of an engine: it builds the arrays, grows them, and calls the kernels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records, offsets
from chaincast.compiled.jit import entry
from chaincast.control.admission import new_gates
from chaincast.control.router import new_router
from chaincast.control.virtual_queues import VirtualQueues, new_queues, set_capacity
from chaincast.planning.engine.columns import Columns
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.arrivals import Block
from chaincast.simulation.engine.pool import Pool, grown, new_lists, new_pool
from chaincast.simulation.engine.routed.fabric import Fabric, FixedRoutes, Sources
from chaincast.simulation.engine.routed.rerouting import mark_blocked, retry_parked, strand_queued
from chaincast.simulation.engine.routed.scheduler import new_scheduler, widened
from chaincast.simulation.engine.routed.slot_loop import run_slots
from chaincast.simulation.engine.routed.steps import RECENT_ROUTES, STEP, store_route
from chaincast.simulation.engine.transit import new_transit


class OutOfRoomError(Exception):
    """The packets in flight would need more memory than the run may use."""


class Engine(ABC):
    queues: VirtualQueues | None = None
    """Backpressure has no virtual queues."""

    def __init__(self, network: LayeredNetwork, warmup: int, memory: float) -> None:
        self.transit = new_transit(network, warmup)
        self._memory = memory

    @abstractmethod
    def run(self, arrivals: Block, until: int) -> None:
        """Run to the start of slot ``until``."""

    @abstractmethod
    def set_capacity(self, capacity: Floats) -> None:
        """Apply the capacities that events have led to."""

    @abstractmethod
    def queued_work(self) -> Floats:
        """The work that waits at each resource."""

    def _pools(self) -> list[Pool]:
        return [self.transit.batches, self.transit.trackers]

    def _adopt(self, pools: list[Pool]) -> None:
        self.transit = self.transit._replace(batches=pools[0], trackers=pools[1])

    def _widen(self) -> None:  # noqa: B027
        """Grow whatever is not a pool."""

    def _with_room(self, kernel: Callable[[], bool]) -> None:
        """Call a kernel until it finishes, growing the pools that it finds low."""
        while not kernel():
            self._widen()
            pools = self._pools()
            for index, pool in enumerate(pools):
                if pool.stock.free < pool.stock.reserve:
                    spare = self._memory - sum(each.items.nbytes for each in pools)
                    size = len(pool.items)
                    extra = int(
                        min(size // 2 + pool.stock.reserve, spare / 2 / pool.items.itemsize)
                    )
                    if extra < max(pool.stock.reserve, size // 16) or size + extra >= 2**31:
                        raise OutOfRoomError
                    pools[index] = grown(pool, extra)
                    self._adopt(pools)


class PacketEngine(Engine):
    """Packets carry their routes, which are fixed or follow the prices of ``rule``."""

    queues: VirtualQueues

    def __init__(
        self,
        network: LayeredNetwork,
        warmup: int,
        memory: float,
        *,
        rule: int,
        scheduler: str,
        trees: str,
        admit: bool | float,
        fixed: Columns | None,
        seed: int,
    ) -> None:
        super().__init__(network, warmup, memory)
        self.queues = new_queues(network, rule)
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

    def _pools(self) -> list[Pool]:
        return [*super()._pools(), self._fabric.steps]

    def _adopt(self, pools: list[Pool]) -> None:
        super()._adopt(pools)
        self._fabric = self._fabric._replace(transit=self.transit, steps=pools[2])

    def _widen(self) -> None:
        scheduler = self._fabric.scheduler
        if self.transit.clock.most_hops * scheduler.by_hops >= scheduler.width:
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
