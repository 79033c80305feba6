"""``assign``: routes the offered traffic for the least delay or cost, or as a policy would."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.errors import choice, number, share
from chaincast.model.outage import Outage, kinds_of, list_outages, notes_on
from chaincast.model.policy import DEFAULT_POLICY, traits_of
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.model.terms import running_costs
from chaincast.model.trace import sample_label, sample_slots
from chaincast.planning.answers.parts import RouteList, late_flows
from chaincast.planning.answers.remains import Remains, remains
from chaincast.planning.answers.sweep import (
    WorstLoads,
    check_cluster,
    in_use,
    try_each,
)
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer
from chaincast.planning.fronts.factor import Solver, factor_of_routes
from chaincast.planning.fronts.fitting import ROUNDING
from chaincast.planning.fronts.offered import Demand, Routing, best_routing
from chaincast.planning.offered.assignment import Assignment, Carried, Shortfall, Terms
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.planning.restricted.hosts import network_for
from chaincast.progress import Progress, part_of
from chaincast.routing.layers import LayeredNetwork
from chaincast.workers.sharing import share_out
from chaincast.workers.threads import using

OBJECTIVES = ("delay", "cost")


def assign(
    scenario: Scenario,
    minimize: str = "delay",
    ceiling: float = 1,
    scale: float = 1,
    deadlines: bool = True,
    policy: str | None = None,
    survive: str | Iterable[str] = (),
    gap: float | None = None,
    time_limit: float | None = None,
    *,
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
) -> Assignment:
    """Route ``scale`` times the offered traffic, within ``ceiling`` times each capacity.

    It carries as much as it can, higher priorities first. Among such routings it takes the least
    mean idle delay, or the least cost with ties to the lower delay, and proves a bound on that.
    With ``deadlines``, only routes that are in time carry anything.

    Under a ``policy`` with fixed routes nothing is optimised: the loads are as offered, and each
    route carries the share that its most overloaded resource allows. ``survive`` names kinds of
    single failure to try: ``links``, ``compute``, ``nodes`` and ``risks``. ``gap``,
    ``time_limit``, ``workers`` and ``cluster`` are as in ``capacity``. Of a trace, it takes the
    sample with the most traffic.
    """
    require_scenario(scenario)
    choice("objective", minimize, OBJECTIVES, "minimize")
    ceiling = share(ceiling, "ceiling")
    scale, kinds = number(scale, "scale", positive=True), kinds_of(survive)
    check_cluster(cluster, kinds)
    gap = gap if gap is None else number(gap, "gap")
    seconds = math.inf if time_limit is None else number(time_limit, "time_limit")
    traits = traits_of(DEFAULT_POLICY if policy is None else policy)

    stated = len(scenario.flows)
    scenario = scenario.split_multicast() if traits.backpressure else scenario
    network = network_for(scenario, traits.hosts)
    fixed = FixedRouting(network, traits) if traits.routes else None
    slot = max(sample_slots(scenario.traces), key=lambda slot: scenario.rates_at(slot).sum())
    sample = sample_label(scenario.traces, slot) or None
    terms = Terms(minimize, ceiling, scale, bool(deadlines), policy, sample)
    assigner = Assigner(network, terms, fixed, gap, seconds)
    with using(workers):
        answer = assigner.assignment(scale * scenario.rates_at(slot), kinds, progress, cluster)
        if sample:
            busiest = f"{sample} is the trace's busiest sample: it has the most traffic in all."
            answer.notes = (busiest, *answer.notes)
            answer.harder_sample = assigner.hardest_sample() if answer.carried == 1 else None
    if len(scenario.flows) > stated:
        answer.notes += (f"{policy} sends multicast as unicasts, so each copy counts as offered.",)
    return answer


class Assigner:
    def __init__(
        self,
        network: LayeredNetwork,
        terms: Terms,
        fixed: FixedRouting | None,
        gap: float | None = None,
        seconds: float = math.inf,
        limited: bool = False,
    ) -> None:
        """``gap`` and ``limited`` are as for ``best_routing``."""
        self._limited = limited
        self._network, self._terms, self._fixed, self._gap = network, terms, fixed, gap
        self._until = time.time() + seconds
        """By the calendar, which the machines of a cluster share."""
        self._pricer = Pricer(network, terms.deadlines)
        self._cost = running_costs(network.scenario)
        self._priority = np.array([flow.priority for flow in network.scenario.flows])

    def assignment(
        self,
        rates: Floats,
        kinds: set[str] | None = None,
        progress: Progress | None = None,
        cluster: Any = None,
    ) -> Assignment:
        network, scenario = self._network, self._network.scenario
        intact = self._carry(
            remains(network), rates, None, part_of(progress, 0, 0.1 if kinds else 1)
        )
        failures, worst = None, WorstLoads(intact.load) if kinds else None
        if kinds and worst:
            outages = list_outages(scenario, kinds)
            failures = self._sweep(intact, outages, worst, part_of(progress, 0.1, 0.9), cluster)
        in_time = self._terms.deadlines and not self._fixed and not len(intact.routing.unrouted)
        late = (
            []
            if in_time
            else late_flows(network, rates, self._fixed.columns if self._fixed else None)
        )
        notes = [*scenario.notes, *self._notes(), *notes_on(scenario, kinds or set())]
        return Assignment(network, self._terms, intact, late, failures, worst, notes)

    def _carry(
        self, left: Remains, rates: Floats, start: Columns | None, progress: Progress | None = None
    ) -> Carried:
        network, rates, room = left.network, rates * left.owed, left.capacity * self._terms.ceiling
        pricer = self._pricer
        if network is not self._network:
            pricer = Pricer(network, self._terms.deadlines)
        if self._fixed:
            routing, load = _as_it_comes(
                pricer, self._fixed.on(network, left.capacity), rates, room
            )
        else:
            routing = best_routing(
                pricer,
                Demand(rates, self._priority),
                room,
                cost=self._cost if self._terms.minimize == "cost" else None,
                start=start,
                gap=self._gap,
                time_limit=self._until - time.time(),
                limited=self._limited,
                progress=progress,
            )
            load = pool.loads(routing.columns, network.layers.joined.arcs, rates, len(room))
        routes = RouteList(network, routing.columns, rates)
        return Carried(routing, routes, rates, load, float(load @ self._cost))

    def _sweep(
        self,
        intact: Carried,
        outages: list[Outage],
        worst: WorstLoads,
        progress: Progress | None,
        cluster: Any,
    ) -> list[Shortfall]:
        """Worst first."""
        start = intact.routing.columns
        work = partial(share_out, partial(self._after, intact.rates, start), cluster)
        failures = [self._shortfall(outage, intact) for outage in outages]
        try_each(outages, in_use(self._network, start), work, failures, worst, progress)
        return sorted(failures, key=lambda each: (round(each.carried, 9), -(each.mean_delay or 0)))

    def _after(self, rates: Floats, start: Columns, outage: Outage) -> tuple[Shortfall, Floats]:
        after = self._carry(remains(self._network, outage), rates, start)
        return self._shortfall(outage, after), after.load

    def _shortfall(self, outage: Outage, after: Carried) -> Shortfall:
        flows = self._network.scenario.flows
        return Shortfall(
            **vars(outage),
            carried=after.share,
            mean_delay=after.routes.mean_delay,
            cost=after.cost,
            exact=after.routing.exact,
            cut_off=[flows[flow].name for flow in after.routing.unrouted],
            short=[flows[flow].name for flow in after.short],
        )

    def _notes(self) -> list[str]:
        scenario, notes = self._network.scenario, []
        if scenario.events:
            notes.append("This ignores events: it is for the network as it starts.")
        if self._terms.minimize == "cost" and not self._cost.any():
            notes.append("No link or node has a 'cost', so every routing is free.")
        return notes

    def hardest_sample(self) -> str | None:
        """The sample of the trace that is furthest from fitting, if any does not fit."""
        network, terms, solver = (
            self._network,
            self._terms,
            Solver(self._network, self._terms.deadlines),
        )
        room, traces = network.capacity * terms.ceiling, network.scenario.traces
        hardest, least, last = None, 1 - ROUNDING, None
        for slot in sample_slots(traces):
            rates = terms.scale * network.scenario.rates_at(slot)
            known = self._fixed.columns if self._fixed else last and last.columns
            trial = known and factor_of_routes(solver.pricer, known, rates, room)
            if not self._fixed and (not trial or len(trial.cut_off) or trial.factor < least):
                seconds = self._until - time.time()
                trial = last = solver.solve(
                    rates, room, start=last, gap=self._gap, time_limit=seconds
                )
            bound = math.inf if not trial else 0.0 if len(trial.cut_off) else trial.upper_bound
            if bound < least:
                hardest, least = sample_label(traces, slot), bound
        return hardest


def _as_it_comes(
    pricer: Pricer, columns: Columns, rates: Floats, room: Floats
) -> tuple[Routing, Floats]:
    """What fixed routes carry, and the loads that are offered to them."""
    arcs = pricer.network.layers.joined.arcs
    columns = pool.select(columns, pool.costs(columns, arcs, np.where(room > 0, 0.0, np.inf)) == 0)
    load = pool.loads(columns, arcs, rates, len(room))
    passing = np.divide(room, load, out=np.ones(len(room)), where=load > room * (1 + ROUNDING))
    allowed, used = 1.0 - pricer.late(columns), arcs[columns.arcs]
    route = np.repeat(np.arange(len(allowed)), np.diff(columns.first))
    np.minimum.at(allowed, route, np.where(used["work"] > 0, passing[used["resource"]], 1.0))
    unrouted = np.flatnonzero((np.bincount(columns.flow, allowed, len(rates)) == 0) & (rates > 0))
    columns = columns._replace(share=columns.share * allowed)
    return Routing(
        columns, unrouted, float(rates[columns.flow] @ columns.share), math.nan, True
    ), load
