"""Among the routings that reach a factor, one of least mean delay."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.generation import SMALL
from chaincast.planning.engine.pricing import Pricer
from chaincast.planning.fronts.factor import Solution
from chaincast.planning.fronts.fitting import ROUNDING
from chaincast.planning.fronts.offered import Demand, best_routing

DELAY_GAP = 0.01


class Quickest(NamedTuple):
    columns: Columns
    least_delay: float
    """A proved bound on the mean delay."""


def quickest_routes(
    pricer: Pricer,
    solution: Solution,
    rates: Floats,
    seconds: float = math.inf,
    limited: bool = True,
) -> Quickest:
    """Exact on a small network, and else to ``DELAY_GAP``, as far as the time and effort allow."""
    capacity = pricer.network.capacity
    rates = rates * (solution.factor if math.isfinite(solution.factor) else 1.0)
    rates[solution.cut_off] = 0.0
    routing = best_routing(
        pricer,
        Demand(rates, np.zeros(len(rates), np.int64)),
        capacity,
        start=solution.columns,
        gap=DELAY_GAP if len(capacity) > SMALL or pricer.has_large_trees else None,
        time_limit=seconds,
        limited=limited,
    )
    shares = np.bincount(routing.columns.flow, routing.columns.share, len(rates))
    # A flow that is tiny beside the others may be lost in their rounding.
    whole = (shares[rates > 0] > 1 - ROUNDING).all()
    least = routing.lower_bound / (rates.sum() or 1.0)
    return Quickest(routing.columns if whole else solution.columns, least)
