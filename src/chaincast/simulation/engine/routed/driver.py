"""The Python side of the routed engine."""

from __future__ import annotations

import copy

import numpy as np

from chaincast.compiled.arrays import NONE, Floats
from chaincast.compiled.jit import as_python
from chaincast.control.admission import new_gates
from chaincast.control.router import new_router
from chaincast.control.shortlists import KEPT
from chaincast.control.virtual_queues import VirtualQueues, new_queues, set_capacity
from chaincast.model.policy import Pricing
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.arrivals import Block
from chaincast.simulation.engine.cloning import cloned
from chaincast.simulation.engine.driver import Engine
from chaincast.simulation.engine.pool import Pool, new_lists, new_pool
from chaincast.simulation.engine.routed.fabric import Fabric, Sources
from chaincast.simulation.engine.routed.ledger import Ledger, new_ledger
from chaincast.simulation.engine.routed.memo import new_memo
from chaincast.simulation.engine.routed.rerouting import mark_blocked, retry_parked, strand_queued
from chaincast.simulation.engine.routed.route_book import RouteBook, no_routes
from chaincast.simulation.engine.routed.scheduler import new_scheduler, too_narrow, widened
from chaincast.simulation.engine.routed.slot_loop import run_slots
from chaincast.simulation.engine.routed.steps import STEP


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
        fixed: FixedRouting | None,
        seed: int,
        routes: bool,
    ) -> None:
        super().__init__(network, warmup, memory)
        self.queues = new_queues(network, pricing)
        self.router = new_router(network, pricing, trees, guided=fixed is None)
        self._reroutes = fixed is None or fixed.reconverges
        self._book = fixed and RouteBook(network, fixed, seed)
        unrouted, parked = new_lists(2)
        self._fabric = Fabric(
            self.transit,
            new_scheduler(len(network.capacity), scheduler == "ento"),
            new_pool(STEP, network.most_vertices + 1),
            unrouted,
            parked,
            np.full(len(network.requests) * KEPT, NONE, np.int32),
            new_memo(self.queues, bool(admit)),
            np.zeros(network.most_vertices, np.int32),
            np.zeros(len(network.names), np.int32),
            new_ledger(len(network.requests) if routes else 0),
        )
        gates = new_gates(network, admit)
        self._sources = Sources(fixed is not None, no_routes(seed), gates)
        if self._book:
            self._use(self._book, self._book.open(self._fabric.steps))

    def run(self, arrivals: Block, until: int) -> None:
        self._with_room(
            lambda: run_slots(
                self._fabric, self.router, self.queues, self._sources, arrivals, until
            )
        )

    def set_capacity(self, capacity: Floats) -> None:
        changed = ((capacity > 0) != (self.queues.capacity > 0)).any()
        set_capacity(self.queues, capacity, withdraw=self._reroutes)
        if self._reroutes and self._book and changed:
            batches = self.transit.batches.items
            self._use(self._book, self._book.converge(self._fabric.steps, batches, capacity))
        if self._reroutes:
            mark_blocked(self.transit.batches.items, self._fabric.steps.items, capacity)
            retry_parked(self._fabric)
            self._with_room(lambda: strand_queued(self._fabric, self.queues))

    def queued_work(self) -> Floats:
        return np.asarray(self.transit.stations["queued"].clip(0.0))

    @property
    def alpha(self) -> float | None:
        quality = self.router.trees.quality
        return float(quality.worst) if quality.trees else None

    @property
    def ledger(self) -> Ledger | None:
        return self._fabric.ledger if len(self._fabric.ledger.entries) else None

    def detach(self) -> None:
        super().detach()
        self._fabric = cloned(self._fabric._replace(transit=self.transit), shared=[self.transit])
        self.queues, self._book = cloned(self.queues), copy.copy(self._book)
        trees, aids = self.router.trees, self.router.aids.copy()
        aids["origin"] = aids["shortlist"] = 0  # What those remember is the original's.
        trees = trees._replace(quality=cloned(trees.quality))
        self.router = self.router._replace(trees=trees, aids=aids)

    def _pools(self) -> list[Pool]:
        return [*super()._pools(), self._fabric.steps]

    def _adopt(self, pools: list[Pool]) -> None:
        super()._adopt(pools)
        self._fabric = self._fabric._replace(transit=self.transit, steps=pools[2])

    def _provide(self) -> None:
        scheduler = self._fabric.scheduler
        if as_python(too_narrow)(self.transit, scheduler):
            self._fabric = self._fabric._replace(scheduler=widened(scheduler))
        if self._book and self._reroutes and self._fabric.unrouted["head"] != NONE:
            self._use(
                self._book, self._book.add_detours(self._fabric.steps, self.transit.batches.items)
            )

    def _use(self, book: RouteBook, steps: Pool) -> None:
        self._fabric = self._fabric._replace(steps=steps)
        self._sources = self._sources._replace(fixed=book.table)
