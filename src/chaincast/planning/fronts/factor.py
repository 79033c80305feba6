"""The largest factor on the rates that can be carried, by column generation.

Any shares over any routes prove a factor from below. Any prices prove one from above:

    factor <= sum(price * capacity) / sum(rate * cheapest route's cost)

The solver first spreads the flows by smooth prices, which is quick and gets within about a percent.
A linear program over the routes found then closes the bracket.
"""

from __future__ import annotations

import math
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.generation import EXACT, SMALL, WORTH_TAKING, Generation
from chaincast.planning.engine.options import options_of
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.engine.pricing import Pricer, Quotes
from chaincast.planning.fronts.balance import Pressure, rebalance
from chaincast.planning.fronts.mending import Room, mended
from chaincast.progress import Phase, Progress, narrowed, phase
from chaincast.routing.layers import LayeredNetwork

_HANDOVER = 0.01
"""The gap at which the linear program takes over."""
_SWEEPS = 8
_MENDING = 40
"""Broken paths are mended one by one if that is no more work than so many rounds of pricing."""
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
        with phase("Planning", progress) as tell:
            goal = max(gap or 0.0, EXACT / 100)
            search = _LargestFactor(self.pricer, rates, capacity, goal, time_limit, tell)
            search.begin(start)
            with suppress(OutOfTimeError):
                if not search.closed() and (start is None or gap or len(capacity) > SMALL):
                    search.spread()
                if not search.closed():
                    search.close(limited=gap is None and time_limit == math.inf)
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
        progress: Phase,
    ) -> None:
        super().__init__(pricer, rates.copy(), capacity, time_limit)
        self.unit, self.goal, self.progress = 1.0, goal, progress
        self.lower, self.upper = 0.0, math.inf
        self.price = np.zeros(len(capacity))
        self.smooth, self._sending = self.per_work, rates > 0

    def begin(self, start: Solution | None) -> None:
        """Give each flow a route: those of ``start`` that still work, or its cheapest."""
        if start is not None and self._mend(start):
            return
        price = self.per_work if start is None else self._blend(start.price * self.alive, 1e-3)
        quotes = self._first_quotes(price)
        columns = pool.whole(quotes.columns)
        if start is not None:
            kept = self.usable(start.columns)
            carried = np.bincount(kept.flow, kept.share, len(self.rates))[columns.flow]
            columns = columns._replace(share=np.where(carried < 1 - 1e-12, 1 - carried, 0.0))
            columns = pool.concatenate([kept, pool.select(columns, columns.share > 0)])
        if self._adopt(columns, price, quotes) and start is not None:
            with suppress(OutOfTimeError):
                self.quote(start.price * self.alive, self.best)

    def _mend(self, start: Solution) -> bool:
        """Begin with new paths for the broken ones alone. False if that is not the way."""
        network, old, price = self.pricer.network, start.columns, start.price * self.alive
        broken = pool.costs(old, self.arcs, self.open(self.per_work)) == np.inf
        slow = broken.sum() * network.most_arcs > _MENDING * self.pricer.arc_visits
        trees = network.requests["tree"][old.flow[broken]].any()
        if slow or trees or self.pricer.limits is not None:
            return False
        quotes = self._first_quotes(price, np.zeros(len(self.rates)))
        routed = quotes.lower < np.inf
        if not np.bincount(old.flow, minlength=len(routed))[routed].all():
            return False
        worth, total = price @ self.capacity, self.total(quotes)
        hope = worth / total if worth and total else start.factor
        if hope == math.inf:
            return False
        rates = self.rates * hope
        load = pool.loads(old, self.arcs, rates, len(price))
        room = Room(load * self.per_work, self.per_work, price * self.capacity / (worth or 1.0))
        new = mended(self.pricer, pool.select(old, broken & routed[old.flow]), rates, room)
        self._adopt(pool.concatenate([pool.select(old, ~broken), new]), price, quotes)
        return True

    def _first_quotes(self, price: Floats, threshold: Floats | None = None) -> Quotes:
        quotes = self.pricer.quote(self.tariff(price), threshold)
        self.cut_off = np.flatnonzero(np.isinf(quotes.lower) & self._sending)
        self.rates[self.cut_off] = 0.0
        return quotes

    def _adopt(self, columns: Columns, price: Floats, quotes: Quotes) -> bool:
        """Scale the rates to the first routes. False if those need no resource."""
        self.best = pool.select(columns)
        peak = self.utilisation(self.best).max(initial=0.0)
        self.lower = 1.0 if peak else math.inf
        if peak:
            self.rates /= peak
            self.unit = peak
            self.try_prices(price, quotes)
        return bool(peak)

    @property
    def gap(self) -> float:
        return max(0.0, self.upper / self.lower - 1)

    def closed(self, gap: float = 0.0) -> bool:
        return self.upper <= self.lower * (1 + max(gap, self.goal))

    def spread(self) -> None:
        """Alternate between balancing over the known routes and finding cheaper ones."""
        columns, sharpness = self.best._replace(share=self.best.share.copy()), 4.0
        utilisation, imbalance = self.utilisation(columns), 0.0
        exact = self.goal < _HANDOVER / 10
        for _ in range(20 if exact and len(self.capacity) <= SMALL else 1000):
            weight = self._balance(columns, utilisation, sharpness)
            if utilisation.max() * self.lower < 1:
                self.try_routes(columns)
            # A small floor under the prices keeps routes short where nothing is scarce.
            floor = 0.05 * min(1.0, self.gap)
            self.smooth = self._blend(weight * self.per_work, floor, self.per_work)
            paid = float(self.smooth * self.capacity @ utilisation)
            margin = WORTH_TAKING * imbalance * paid / self.rates.sum()
            quotes = self.quote(self.smooth, columns, margin=margin)
            if self.closed(_HANDOVER if exact else 0.0) or self.idle_rounds > _PATIENCE:
                break
            columns = pool.renewed(columns, quotes.columns)
            softness = 1 - weight @ utilisation / weight.sum() / utilisation.max()
            imbalance = 1 - self.total(quotes) / paid
            if softness > imbalance:
                sharpness = min(2 * sharpness, 1e5)
        self.idle_rounds = 0

    def close(self, limited: bool) -> None:
        """Minimise the highest utilisation, which is scaled to be near 1, by a linear program."""
        known = pool.select(self.best, self.best.share > 0)
        master = self.new_master(known, self.per_work * self.lower, 0.0, limited)
        master.add_variable(1.0, np.ones(len(self.capacity)))
        self.most_new = max(200, len(self.capacity) // 3)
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

    def _balance(self, columns: Columns, utilisation: Floats, sharpness: float) -> Floats:
        """Move the shares, and the utilisations with them. Returns the resources' weights."""
        options = options_of(columns, self.arcs, self.rates, self.per_work)
        for _ in range(2 if len(self.capacity) <= SMALL else 4):
            peak = utilisation.max()
            weight = np.exp(np.maximum(sharpness * (utilisation / peak - 1), -200.0))
            pressure = Pressure(utilisation, weight, np.zeros(len(weight)))
            rebalance(options, columns.share, pressure, sharpness / peak, _SWEEPS // 2)
            if time.monotonic() > self.until:
                break
        return np.where(self.alive, weight, 0.0)

    def try_prices(self, price: Floats, quotes: Quotes, duals: bool = False) -> None:
        total = self.total(quotes)
        bound = float(price @ self.capacity) / total if total > 0 else math.inf
        self.idle_rounds = 0 if bound < self.upper * (1 - 1e-4) else self.idle_rounds + 1
        if bound < self.upper * (1 + 1e-10 * duals):
            self.upper, self.price = bound, price
        if self.upper > self.lower > 0:
            # The way to the handover is about half of all the work, though few of the halvings.
            share = narrowed(self.gap, max(self.goal, _HANDOVER)) + narrowed(self.gap, self.goal)
            self.progress(share / 2, self.gap)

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
