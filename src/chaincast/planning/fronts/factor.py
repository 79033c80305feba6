"""The largest factor on the rates that can be carried, by column generation.

Any shares over any routes prove a factor from below. Any prices prove one from above:

    factor <= sum(price * capacity) / sum(rate * cheapest route's cost)

The solver first spreads the flows by smooth prices, which is quick and gets within about a percent.
A linear program over the routes found then closes the bracket.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.display import Progress
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.generation import EXACT, SMALL, Generation
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.engine.pricing import Pricer, Quotes
from chaincast.planning.fronts.balance import Pressure, rebalance
from chaincast.routing.layers import LayeredNetwork

_HANDOVER = 0.01
"""The gap at which the linear program takes over."""
_SWEEPS = 8
_PATIENCE = 20
"""Rounds without a narrower bracket, after which balancing gives up."""


class Solution(NamedTuple):
    factor: float
    upper_bound: float
    columns: Columns
    price: Floats
    """The prices that prove the bound, scaled so that price times capacity adds up to it."""
    cut_off: Ints
    """The flows with traffic but no route. The factor is that of the others."""

    @property
    def exact(self) -> bool:
        return self.upper_bound <= self.factor * (1 + EXACT)


class Solver:
    """Solves one network for any rates and capacities, optionally from earlier routes."""

    def __init__(self, network: LayeredNetwork, deadlines: bool = False) -> None:
        self.network = network
        self.pricer = Pricer(network, deadlines)

    def solve(
        self,
        rates: Floats,
        capacity: Floats,
        *,
        start: Solution | None = None,
        gap: float | None = None,
        time_limit: float = math.inf,
        progress: Progress | None = None,
    ) -> Solution:
        """One round of pricing always runs.

        Without a ``gap``, it gets within 1%, and then closes the bracket if that is cheap or
        ``time_limit`` allows it.
        """
        search = _LargestFactor(
            self.pricer, rates, capacity, max(gap or 0.0, EXACT / 100), time_limit, progress
        )
        search.begin(start)
        try:
            if not search.closed() and (start is None or gap or len(capacity) > SMALL):
                search.spread()
            if not search.closed():
                search.close(limited=gap is None and time_limit == math.inf)
        except OutOfTimeError:
            pass
        return search.solution()


class _LargestFactor(Generation):
    """The best routes and the best prices so far. Rates are scaled so that the factor is near 1."""

    def __init__(
        self,
        pricer: Pricer,
        rates: Floats,
        capacity: Floats,
        goal: float,
        time_limit: float,
        progress: Progress | None,
    ) -> None:
        super().__init__(pricer, rates.copy(), capacity, time_limit)
        self.unit, self.goal, self.progress = 1.0, goal, progress
        self.lower, self.upper = 0.0, math.inf
        self.price = np.zeros(len(capacity))
        self.smooth = self.per_work

    def begin(self, start: Solution | None) -> None:
        """Give each flow a route: those of ``start`` that still work, or its cheapest."""
        price = self.per_work if start is None else self._blend(start.price * self.alive, 1e-3)
        quotes = self.pricer.quote(self.tariff(price))
        self.cut_off = np.flatnonzero(np.isinf(quotes.lower) & (self.rates > 0))
        self.rates[self.cut_off] = 0.0
        columns = pool.whole(quotes.columns)
        if start is not None:
            kept = self.usable(start.columns)
            carried = np.bincount(kept.flow, kept.share, len(self.rates))[columns.flow]
            columns = columns._replace(share=np.where(carried < 1 - 1e-12, 1 - carried, 0.0))
            columns = pool.concatenate([kept, pool.select(columns, columns.share > 0)])
        self.best = columns = pool.select(columns)
        peak = self.utilisation(columns).max(initial=0.0)
        if peak == 0:
            self.lower = math.inf
            return
        self.rates /= peak
        self.unit = peak
        self.try_routes(columns)
        self.try_prices(price, quotes)
        if start is not None:
            self.quote(start.price * self.alive, columns)

    @property
    def gap(self) -> float:
        return max(0.0, self.upper / self.lower - 1)

    def closed(self, gap: float = 0.0) -> bool:
        return self.upper <= self.lower * (1 + max(gap, self.goal))

    def spread(self) -> None:
        """Alternate between balancing over the known routes and finding cheaper ones."""
        columns, sharpness = self.best._replace(share=self.best.share.copy()), 4.0
        exact = self.goal < _HANDOVER / 10
        for _ in range(20 if exact and len(self.capacity) <= SMALL else 1000):
            weight, utilisation = self._balance(columns, sharpness)
            self.try_routes(columns)
            # A small floor under the prices keeps routes short where nothing is scarce.
            floor = 0.05 * min(1.0, self.gap)
            self.smooth = self._blend(weight * self.per_work, floor, self.per_work)
            quotes = self.quote(self.smooth, columns)
            if self.closed(_HANDOVER if exact else 0.0) or self.idle_rounds > _PATIENCE:
                break
            in_use = np.concatenate((columns.share > 0, np.ones(len(quotes.columns.flow), bool)))
            columns = pool.select(pool.concatenate([columns, quotes.columns]), in_use)
            softness = 1 - weight @ utilisation / weight.sum() / utilisation.max()
            imbalance = 1 - self.total(quotes) / (self.smooth * self.capacity @ utilisation)
            if softness > imbalance:
                sharpness = min(2 * sharpness, 1e5)
        self.idle_rounds = 0

    def close(self, limited: bool) -> None:
        """Minimise the highest utilisation, which is scaled to be near 1, by a linear program."""
        known = pool.select(self.best, self.best.share > 0)
        master = self.new_master(known, self.per_work * self.lower, 0.0, limited)
        master.add_variable(1.0, np.ones(len(self.capacity)))
        self.generate(master)

    def solution(self) -> Solution:
        upper = max(self.upper, self.lower) / self.unit
        worth = self.price @ self.capacity
        price = self.price * (upper / worth) if worth else self.price
        columns = pool.select(self.best, self.best.share > 0)
        return Solution(float(self.lower / self.unit), float(upper), columns, price, self.cut_off)

    def steered(self, price: Floats) -> list[Floats]:
        """Most resources have no price, so many routes tie. Keep those off the nearly full ones."""
        return [self._blend(price, 0.01 * min(0.01, self.gap))]

    def _balance(self, columns: Columns, sharpness: float) -> tuple[Floats, Floats]:
        utilisation = self.utilisation(columns)
        for _ in range(2 if len(self.capacity) <= SMALL else 4):
            peak = utilisation.max()
            weight = np.exp(np.maximum(sharpness * (utilisation / peak - 1), -200.0))
            pressure = Pressure(weight, self.per_work * (sharpness / peak), np.zeros(len(weight)))
            rebalance(columns, self.arcs, self.rates, pressure, _SWEEPS // 2)
            utilisation = self.utilisation(columns)
            if time.monotonic() > self.until:
                break
        return weight * self.alive, utilisation

    def try_prices(self, price: Floats, quotes: Quotes, duals: bool = False) -> None:
        total = self.total(quotes)
        bound = float(price @ self.capacity) / total if total > 0 else math.inf
        self.idle_rounds = 0 if bound < self.upper * (1 - 1e-4) else self.idle_rounds + 1
        if bound < self.upper * (1 + 1e-10 * duals):
            self.upper, self.price = bound, price
        if self.progress and self.upper > self.lower > 0:
            gap = min(1.0, self.gap)
            self.progress(min(1.0, math.log(gap) / math.log(min(self.goal, 0.5))))

    def try_routes(self, columns: Columns) -> None:
        factor = 1 / self.utilisation(columns).max()
        if factor > self.lower * (1 + 1e-4):
            self.idle_rounds = 0
        if factor > self.lower:
            self.lower, self.best = factor, columns._replace(share=columns.share.copy())

    def _blend(self, price: Floats, part: float, other: Floats | None = None) -> Floats:
        """``price`` plus ``other`` (by default the smooth prices) at ``part`` of its worth."""
        other = self.smooth if other is None else other
        worth = price @ self.capacity
        blend: Floats = price + other * (part * worth / (other @ self.capacity) if worth else 1.0)
        return blend


def factor_of_routes(pricer: Pricer, columns: Columns, rates: Floats, capacity: Floats) -> Solution:
    """What given routes can carry. The fullest resource bears the whole price."""
    arcs, price = pricer.network.layers.joined.arcs, np.zeros(len(capacity))
    broken = pool.costs(columns, arcs, np.where(capacity > 0, 0.0, np.inf)) == np.inf
    failing = np.bincount(columns.flow, minlength=len(rates)) == 0
    failing[columns.flow[broken | pricer.late(columns)]] = True
    cut_off = np.flatnonzero(failing & (rates > 0))
    load = pool.loads(columns, arcs, rates * ~failing, len(capacity))
    if not load.any():
        return Solution(math.inf, math.inf, columns, price, cut_off)
    fullest = int(np.argmax(load / np.where(capacity > 0, capacity, 1.0)))
    price[fullest] = 1 / load[fullest]
    factor = float(capacity[fullest] / load[fullest])
    return Solution(factor, factor, columns, price, cut_off)


def seconds_to_solve(network: LayeredNetwork) -> float:
    """A rough estimate for a solve that starts close, from the size alone."""
    requests = network.requests
    terminals = int(requests["count"][requests["tree"]].sum())
    searches = len(set(requests["source"].tolist())) + 4 * terminals
    return 3e-3 + 2e-7 * searches * network.most_arcs + 1e-5 * len(requests)
