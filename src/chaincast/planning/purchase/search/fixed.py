"""The cheapest purchase under fixed routes, where each link and site is a problem of its own."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.engine.generation import EXACT
from chaincast.planning.integer.branching import EXHAUSTED, FRACTIONAL, WHOLE
from chaincast.planning.integer.program import Program, Row, Search
from chaincast.planning.purchase.market import Market
from chaincast.planning.purchase.search.greedy import cover

_WORK_PER_PART = 1e8


def cheapest_cover(market: Market, capacity: Floats, most: Floats) -> tuple[Floats, float]:
    """The modules that give each part that capacity, and a lower bound on their price."""
    counts, lack, doubt = cover(market, capacity, most), capacity - market.present, 0.0
    for part in np.flatnonzero(lack > 0).tolist():
        if len(offers := market.offers_at(part)) > 1:
            limits = np.minimum(most, market.sensible)[offers]
            worth = np.minimum(market.size[offers], lack[part])
            row = Row(worth / worth.min(), lack[part] / worth.min())
            counts[offers], bound = _knapsack(market.cost[offers], limits, row, counts[offers])
            doubt += max(0.0, float(counts[offers] @ market.cost[offers]) - bound)
    return counts, market.price(counts) - doubt


def _knapsack(cost: Floats, most: Floats, row: Row, best: Floats) -> tuple[Floats, float]:
    program = Program(cost, most)
    program.add(row)
    search = Search(program, 0 * most, most, 1.0)
    while program.work < _WORK_PER_PART and cost @ best:
        outcome = search.advance(float(cost @ best) * (1 - EXACT), _WORK_PER_PART)
        if outcome == EXHAUSTED:
            break
        if outcome == FRACTIONAL:
            search.go_on(2**40)
        elif outcome == WHOLE:
            point = search.point.round()
            fits = row.lack(point) <= 1e-12 * row.least
            best = point if fits and cost @ point < cost @ best else best
            search.settle(float(cost @ point) if fits else np.inf)
    return best, search.lower_bound
