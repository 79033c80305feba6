"""The state of the packet engine."""

from __future__ import annotations

from typing import NamedTuple

from chaincast.compiled.arrays import Floats, Ints, Record, Records
from chaincast.compiled.jit import inline
from chaincast.simulation.engine.pool import Pool, is_low
from chaincast.simulation.engine.routed.ledger import Ledger
from chaincast.simulation.engine.routed.memo import Memo
from chaincast.simulation.engine.routed.scheduler import Scheduler, too_narrow
from chaincast.simulation.engine.transit import Transit, short_of_room


class Fabric(NamedTuple):
    transit: Transit
    scheduler: Scheduler
    steps: Pool
    unrouted: Record
    """Batches that get a route in this slot: new ones, and those whose route broke."""
    parked: Record
    """Batches whose policy has no way on, which try again at the next event."""
    recent: Ints
    """Per flow, a few routes that it took, kept so that its batches can share them."""
    memo: Memo
    step_at: Ints
    """Scratch, per vertex."""
    group: Ints
    """Scratch, per node."""
    ledger: Ledger


class FixedRoutes(NamedTuple):
    """Entry e picks among ``routes[first[e]:first[e + 1]]``. The first entries are the flows."""

    first: Ints
    routes: Ints
    cumulative: Floats
    """The share of each route and of those before it."""
    seed: int


class Sources(NamedTuple):
    by_book: bool
    """Whether the routes are those of ``fixed``, rather than the cheapest."""
    fixed: FixedRoutes
    gates: Records


@inline
def needs_room(fabric: Fabric) -> bool:
    return (
        short_of_room(fabric.transit)
        | is_low(fabric.steps)
        | too_narrow(fabric.transit, fabric.scheduler)
    )
