"""The best routing of given traffic: as much as fits, class by class, and then the least delay.

Each aim in turn is minimised while those before it are held, and any prices bound it:

    aim >= sum(rate * cheapest choice) - sum(price * capacity) - sum(dual * what is held)

A route without arcs stands for traffic that is not carried. One quick pass with all aims blended
finds most of the routes, and a linear program then settles each aim exactly.
"""

from __future__ import annotations

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.generation import EXACT, SMALL, WORTH_TAKING, Generation
from chaincast.planning.engine.master import Master
from chaincast.planning.engine.options import options_of
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.engine.pricing import Pricer, Quotes, Tariff
from chaincast.planning.fronts.aims import Aims
from chaincast.planning.fronts.fitting import ROUNDING, Fitter
from chaincast.planning.fronts.springs import new_springs, settle, updates_for
from chaincast.progress import Phase, Progress, narrowed, phase

_BLEND = -1
"""In place of an aim's number: all of them at once."""

_STIFFNESS = 1.2
"""At twice its capacity, a resource adds so many times the cost of a typical route."""

_MARGIN = 1e-3
"""Aiming this far under the limits gives routings that fit before the loads have quite settled."""


class Demand(NamedTuple):
    """Per flow."""

    rates: Floats
    priority: Ints


class Routing(NamedTuple):
    columns: Columns
    """The routes in use. The shares of a flow add up to what is carried of it."""
    unrouted: Ints
    """The flows with traffic but no route."""
    most_carried: float
    """A proved bound on the packets per slot that are carried."""
    lower_bound: float
    """On the cost, or on the delay summed over the packets of a slot."""
    exact: bool


def best_routing(
    pricer: Pricer,
    demand: Demand,
    capacity: Floats,
    *,
    cost: Floats | None = None,
    start: Columns | None = None,
    gap: float | None = None,
    time_limit: float = math.inf,
    limited: bool = False,
    progress: Progress | None = None,
) -> Routing:
    """For the least delay, or with ``cost`` per unit of work for the least cost and then delay.

    The answer is never worse than ``start``. ``gap`` and ``time_limit`` are as for the factor.
    With ``limited``, a large linear program is given up whatever they say.
    """
    with phase(f"Routing for the least {'delay' if cost is None else 'cost'}", progress) as tell:
        search = _Offered(pricer, demand, capacity, cost, gap, time_limit, tell)
        with contextlib.suppress(OutOfTimeError):
            columns = search.begin(start)
            if not search.all_closed():
                columns = search.spread(columns)
                if gap:
                    search.estimate()
            if not search.all_closed():
                search.close(columns, limited or (gap is None and time_limit == math.inf))
                search.estimate()
    return search.routing()


class _Offered(Generation):
    def __init__(
        self,
        pricer: Pricer,
        demand: Demand,
        capacity: Floats,
        cost: Floats | None,
        gap: float | None,
        time_limit: float,
        progress: Phase,
    ) -> None:
        """One round of pricing always runs, which gives each flow its quickest route."""
        super().__init__(pricer, demand.rates.copy(), capacity, time_limit)
        self.goal, self.progress = max(gap or 0.0, EXACT / 100), progress
        self.smooth = np.zeros(len(capacity))
        quotes = pricer.quote(Tariff(self.open(self.smooth), delay=1.0))
        self.unrouted = np.flatnonzero(np.isinf(quotes.lower) & (self.rates > 0))
        self.quickest = np.where(np.isinf(quotes.lower), 0.0, quotes.lower)
        ideal = pool.whole(quotes.columns)
        moving = (np.diff(ideal.first) > 0) & (self.rates[ideal.flow] > 0)
        self.ideal, self.resting = pool.select(ideal, moving), pool.select(ideal, ~moving)
        self.resting_rate = float(self.rates[self.resting.flow].sum())
        self.rates[self.unrouted] = self.rates[self.resting.flow] = 0.0

        self.fitter = Fitter(self.arcs, self.rates, demand.priority, capacity, self.ideal)
        self.aims = Aims(pricer, self.rates, demand.priority, cost, self.ideal)
        self.noise = ROUNDING * self.aims.size
        self.values, self.bounds = np.full(len(self.aims), np.inf), np.zeros(len(self.aims))
        self.blend_bound = 0.0
        self.master: Master | None = None
        self.best = self.ideal
        self.latest = self.values
        """The values of the routes last tried, which are the program's own while it runs."""
        self._turn_to(0)

    def begin(self, start: Columns | None) -> Columns:
        """The routes to spread from: those of ``start`` that still work, and the quickest."""
        self.try_routes(self.ideal)
        if start is None or self.all_closed():
            return self.ideal
        kept = self.usable(pool.select(start, self.rates[start.flow] > 0))
        rest = 1 - np.bincount(kept.flow, kept.share, len(self.rates))[self.ideal.flow]
        ideal = self.ideal._replace(share=np.where(rest > 1e-12, rest, 0.0))
        columns = pool.distinct(pool.concatenate([kept, ideal]))
        self.try_routes(columns)
        return columns

    def spread(self, columns: Columns) -> Columns:
        """Alternate between settling over the known routes and finding better ones."""
        blend = self.aims.blend(self.aims.weights)
        brief = len(self.capacity) <= SMALL and self.goal < 1e-3
        target = 1 if brief else 1 - _MARGIN
        typical = self.aims.size / self.rates.sum() / self.pricer.network.typical_work
        springs = new_springs(_STIFFNESS * typical * self.capacity)
        columns, overpaid, updates = columns._replace(share=columns.share.copy()), 0.0, 1
        for turn in range(10 if brief else 100):
            springs.excess[:] = self.utilisation(columns) - target
            base = self.pricer.costs(columns, blend) * self.rates[columns.flow]
            options = options_of(columns, self.arcs, self.rates, self.per_work)
            pull = settle(options, columns.share, base, springs, updates, 0.0 if brief else _MARGIN)
            self.smooth = price = pull * self.per_work
            value, excess = float(base @ columns.share), springs.excess.max()
            # Trimming a routing to fit takes long, and it cannot beat one that carries all.
            trim = turn % 5 == 4 and self.values[: self.aims.classes].any()
            if not brief and (excess < _MARGIN or trim):
                self.try_routes(columns)
            tariff = blend._replace(price=self.open(blend.price + price))
            try:
                margin = WORTH_TAKING * overpaid / self.rates.sum()
                quotes = self.search(tariff, columns, margin=margin)
            except OutOfTimeError:
                self.try_routes(columns)
                raise
            self.blend_bound = max(self.blend_bound, self._proved(price, quotes))

            astray = max(abs(1 - self.blend_bound / (value or 1.0)), excess)
            self._report(0.85 * max(narrowed(astray, 3e-3), turn / 100))
            paid = value + float(pull @ (springs.excess + target))
            overpaid = paid - self.total_found(tariff, columns, quotes)
            spent = not len(quotes.columns.flow) and overpaid <= 3e-3 * value
            near = spent or abs(value - self.blend_bound) <= 3e-3 * value
            if (near and excess < (0.03 if brief else _MARGIN)) or self.all_closed():
                break
            updates = 2 if brief else updates_for(overpaid / (value or 1.0))
            if not brief and turn >= 10:
                # A limit that stays broken needs a high price, which a soft spring nears slowly.
                springs.stiffness[springs.excess > _MARGIN] *= 1.2
            columns = pool.renewed(columns, quotes.columns)
        return columns

    def estimate(self) -> None:
        """Bound each open aim by the blend's prices, with its weights as the duals."""
        weights, self.master = self.aims.weights, None
        for aim in range(len(self.aims) - 1):
            if not self._closed(aim, self.values):
                self._turn_to(aim)
                self.quote(self.smooth / weights[aim], self.best)

    def close(self, columns: Columns, limited: bool) -> None:
        """Take the aims in turn through one linear program."""
        first = self.fitter.fitted(columns)
        self.try_routes(first)
        first = pool.select(first, (first.share > 0) | (len(self.capacity) <= SMALL))
        self.master = master = self.new_master(first, self.per_work, 1.0, limited)
        # By the blend, the program finds room for what was trimmed without spoiling the rest.
        self._turn_to(_BLEND)
        master.aim(self.aims.blended_worth)
        if not self.generate(master):
            return
        for aim in range(len(self.aims)):
            self._turn_to(aim)
            if not self.closed():
                master.aim(functools.partial(self.aims.worth, aim))
                if not self.generate(master):
                    return
            if aim == len(self.aims) - 1:
                return
            if self._is_better(self.values[: aim + 1], self.latest):  # It fell short of the start.
                master.add(self.best)
                master.aim(functools.partial(self.aims.worth, aim))
                if master.solve(self.seconds_left) is None:
                    return
                self.latest = self.values
            if aim < self.aims.classes and self.values[aim] <= self.noise:
                drops = np.diff(master.columns.first) == 0
                master.bar(drops & self.aims.members[aim][master.columns.flow])
            else:
                share = functools.partial(self.aims.worth, aim, unit=self.aims.size)
                master.limit(share, self.values[aim] / self.aims.size)

    def routing(self) -> Routing:
        aims, best = self.aims, self.best
        carrying = pool.select(best, (np.diff(best.first) > 0) & (best.share > 0))
        shares = np.bincount(carrying.flow, carrying.share, len(self.rates))
        full = np.where(shares > 1 - ROUNDING, shares, 1.0)
        carrying = carrying._replace(share=carrying.share / full[carrying.flow])
        bounds = (
            np.array([min(self._bound(aim), x) for aim, x in enumerate(self.values)]) * aims.units
        )
        if len(aims) == aims.classes + 1:
            bounds[-1] = max(
                bounds[-1],
                min(self.rates * shares @ self.quickest, self.values[-1] * aims.units[-1]),
            )
        return Routing(
            pool.select(pool.concatenate([carrying, self.resting])),
            self.unrouted,
            float(self.resting_rate + self.rates.sum() - bounds[: aims.classes].sum()),
            float(bounds[aims.classes]),
            all(self._closed(aim, self.values, EXACT) for aim in range(len(aims))),
        )

    def tariff(self, price: Floats) -> Tariff:
        weights = self.aims.weights if self.aim == _BLEND else np.append(self._duals(), 1.0)
        tariff = self.aims.blend(weights)
        assert tariff.drop is not None
        drop = np.where(self.barred, np.inf, tariff.drop)
        return Tariff(self.open(tariff.price + price), tariff.delay, drop)

    def try_routes(self, columns: Columns) -> None:
        columns = self.fitter.fitted(columns)
        self.latest = values = self.aims.values(columns)
        short = columns.flow[(np.diff(columns.first) == 0) & (columns.share > ROUNDING)]
        for aim, members in enumerate(self.aims.members if len(short) else ()):
            if members[short].any():  # A tiny flow's loss is no rounding.
                values[aim] = max(values[aim], 1.001 * self.noise)
        if self._is_better(values, self.values):
            # A bound holds only while the aims before it are no higher than they were.
            self.bounds[1:][np.cumsum(values > self.values + self.noise)[:-1] > 0] = 0.0
            self.values, self.best = values, columns._replace(share=columns.share.copy())
            self.idle_rounds = 0

    def try_prices(self, price: Floats, quotes: Quotes, duals: bool = False) -> None:
        bound = self._proved(price, quotes)
        if self.aim == _BLEND:
            self.blend_bound = max(self.blend_bound, bound)
            self.idle_rounds += 10
            return
        bound -= float(self._duals() @ self.held)
        self.idle_rounds = 0 if bound > self.bounds[self.aim] * (1 + 1e-6) else self.idle_rounds + 1
        self.bounds[self.aim] = max(self.bounds[self.aim], bound)
        self._report(0.85 + 0.15 * self.aim / len(self.aims))

    def closed(self) -> bool:
        """The program must reach an aim itself before it can hold it, so its own values count."""
        if self.aim == _BLEND:
            near = self.aims.weights @ self.latest <= self.blend_bound * (1 + 1e-4)
            return bool(near or (self.latest[: self.aims.classes] <= self.noise).all())
        return self.all_closed() or self._closed(self.aim, self.latest)

    def all_closed(self) -> bool:
        return all(self._closed(aim, self.values) for aim in range(len(self.aims)))

    def _proved(self, price: Floats, quotes: Quotes) -> float:
        return self.total(quotes) - float(price @ self.capacity)

    def _turn_to(self, aim: int) -> None:
        self.aim, self.held, self.idle_rounds = aim, self.values[: max(aim, 0)], 0
        self.has_row = (self.held > self.noise) | (np.arange(len(self.held)) >= self.aims.classes)
        """Which of the aims before it have a row. The others are classes that lose nothing."""
        self.barred = np.zeros(len(self.rates), bool)
        for whole in np.flatnonzero(~self.has_row):
            self.barred |= self.aims.members[whole]

    def _duals(self) -> Floats:
        duals: Floats = self.aims.weights[: self.aim] / self.aims.weights[self.aim] * self.has_row
        if self.master:
            duals[self.has_row] = self.master.limit_prices / self.aims.size
        return duals

    def _bound(self, aim: int) -> float:
        weights, bounds = self.aims.weights, [self.bounds[aim]]
        if aim == len(self.aims) - 1:
            bounds.append((self.blend_bound - weights[:-1] @ self.values[:-1]) / weights[-1])
            if not self.values[: self.aims.classes].any():
                bounds.append(self.rates @ self.quickest / self.aims.units[-1])
        return float(max(bounds))

    def _closed(self, aim: int, values: Floats, gap: float | None = None) -> bool:
        gap, value, bound = gap or self.goal, values[aim], self._bound(aim)
        if aim >= self.aims.classes:
            return bool(value <= bound * (1 + gap) + 1e-3 * self.noise)
        # Traffic is called short only if it is proved to be.
        near = max(gap * (self.aims.size - value), EXACT * self.aims.size)
        return bool(value <= bound + (near if bound > self.noise else self.noise))

    def _is_better(self, values: Floats, others: Floats) -> bool:
        for aim, (value, other) in enumerate(zip(values, others, strict=False)):
            if abs(value - other) > self.noise or aim == len(self.aims) - 1:
                return bool(value < other)
        return False

    def _report(self, share: float) -> None:
        """The gap is that of the cost or the delay."""
        value, bound = self.values[self.aims.classes], self._bound(self.aims.classes)
        gap = max(0.0, value / bound - 1) if bound > 0 and value < math.inf else None
        self.progress(share, gap)
