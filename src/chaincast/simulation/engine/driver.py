"""The Python side of any engine: it grows the arrays, and calls the kernels."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from chaincast.compiled.arrays import Floats
from chaincast.control.virtual_queues import VirtualQueues
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.arrivals import Block
from chaincast.simulation.engine.cloning import cloned
from chaincast.simulation.engine.pool import Pool, grown
from chaincast.simulation.engine.routed.ledger import Ledger
from chaincast.simulation.engine.tally import with_empty_histograms
from chaincast.simulation.engine.transit import new_transit


class OutOfRoomError(Exception):
    """The packets in flight would need more memory than the run may use."""


class Engine(ABC):
    queues: VirtualQueues | None = None
    """Backpressure has no virtual queues."""

    def __init__(self, network: LayeredNetwork, warmup: int, memory: float) -> None:
        self.transit = new_transit(network, warmup)
        self.slot = 0
        """The clock's slot, where Python reads it quickly."""
        self._memory = memory

    @property
    def in_flight(self) -> int:
        arrived, delivered, rejected = self.transit.tally.totals.item()[:3]
        return int(arrived - delivered - rejected)

    @property
    def alpha(self) -> float | None:
        """The most that a tree cost over the minimum, if any was searched for."""
        return None

    @abstractmethod
    def run(self, arrivals: Block, until: int) -> None:
        """Run to the start of slot ``until``."""

    @abstractmethod
    def set_capacity(self, capacity: Floats) -> None:
        """Apply the capacities that events have led to."""

    @abstractmethod
    def queued_work(self) -> Floats:
        """The work that waits at each resource."""

    def fork(self) -> Engine:
        """A copy that can run on. Its histograms hold only what it delivers itself."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        other.detach()
        return other

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A record from a pickle ignores what is written to it, unless it is copied."""
        vars(self).update(zip(state, cloned(tuple(state.values())), strict=True))

    def detach(self) -> None:
        """Stop sharing with the engine that this is a copy of."""
        tally = with_empty_histograms(self.transit.tally)
        self.transit = cloned(self.transit._replace(tally=tally), shared=tally[2:])

    @property
    def ledger(self) -> Ledger | None:
        """What each route delivered, if that is kept."""
        return None

    def _pools(self) -> list[Pool]:
        return [self.transit.batches, self.transit.trackers]

    def _adopt(self, pools: list[Pool]) -> None:
        self.transit = self.transit._replace(batches=pools[0], trackers=pools[1])

    def _provide(self) -> None:  # noqa: B027
        """Supply what a kernel stopped for, other than room in a pool."""

    def _with_room(self, kernel: Callable[[], bool]) -> None:
        """Call a kernel until it finishes, growing the pools that it finds low."""
        while True:
            finished, self.slot = kernel(), int(self.transit.clock["slot"])
            if finished:
                return
            self._provide()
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
