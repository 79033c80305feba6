"""``capacity``: the paper's capacity region, along the direction of a scenario's rates."""

from __future__ import annotations

import functools
import math
import time

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import Progress, part_of
from chaincast.errors import choice, number
from chaincast.model.policy import BACKPRESSURE, POLICIES, STATIC
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.planning.capacity.failures import Failure, single_failures
from chaincast.planning.capacity.plan import Plan, Sample
from chaincast.planning.engine import columns as pool
from chaincast.planning.fronts.factor import Solution, Solver
from chaincast.planning.restricted.fixed import fewest_hop_routes, network_for
from chaincast.routing.layers import LayeredNetwork


def capacity(
    scenario: Scenario,
    policy: str | None = None,
    split_multicast: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    *,
    failures: bool = False,
    progress: Progress | None = None,
) -> Plan:
    """The largest factor by which all rates can be multiplied and still be carried.

    With ``policy``, the most that this policy could carry. The search stops once the proved bound
    is within ``gap`` (0.01 is 1%) of the factor, or after ``time_limit`` seconds, and the bracket
    is valid either way. By default it is exact, unless that would take long: then
    it aims at 1%.
    ``failures`` adds the factor after each single failure. A trace is planned for its worst sample.
    """
    planner = Planner(scenario, policy, split_multicast, gap, time_limit)
    plan = planner.plan(part_of(progress, 0.0, 0.1) if failures else progress)
    if failures:
        plan.failures = planner.failures(plan, part_of(progress, 0.1, 0.9))
    return plan


class Planner:
    """Plans one scenario, and variations of it that start from the solved routes."""

    def __init__(
        self,
        scenario: Scenario,
        policy: str | None = None,
        split_multicast: bool = False,
        gap: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        require_scenario(scenario)
        self._policy = policy if policy is None else choice("policy", policy, POLICIES, "policy")
        seconds = math.inf if time_limit is None else number(time_limit, "time_limit")
        self._deadline = time.monotonic() + seconds
        self._notes = []
        self._solved: list[tuple[float, int]] = []
        if split_multicast or policy in BACKPRESSURE:
            scenario = scenario.split_multicast()
        if scenario.events:
            self._notes.append("The factor ignores events: it is that of the network as it starts.")
        self.gap = gap if gap is None else number(gap, "gap")
        self._open_ended = gap is None and time_limit is None
        self._network = network_for(scenario, policy)
        self._solver = Solver(self._network)
        self._fixed = fewest_hop_routes(self._network) if policy == "shortest" else None
        if policy == "planned" and scenario.traces:
            self._fixed = planned_routes(self._network)

    def plan(self, progress: Progress | None = None) -> Plan:
        network, scenario = self._network, self._network.scenario
        end = max((trace.slots for trace in scenario.traces), default=1)
        slots = {0}.union(*(range(0, end, trace.slots_per_sample) for trace in scenario.traces))
        samples: list[Sample] = []
        solution, worst, least = None, None, math.inf
        self._solved = []
        for index, slot in enumerate(sorted(slots)):
            rates, share = (
                scenario.rates_at(slot),
                part_of(progress, index / len(slots), 1 / len(slots)),
            )
            solution = self._solve(rates, network.capacity, solution, self._fixed, True, share)
            factor, bound = (0.0, 0.0) if len(solution.cut_off) else solution[:2]
            self._solved.append((factor, slot))
            labels = [trace.labels[trace.sample_at(slot)] for trace in scenario.traces]
            samples.append(Sample(" / ".join(dict.fromkeys(labels)), slot, factor, bound))
            if worst is None or factor < least:
                worst, least = (solution, rates), factor
        assert worst is not None
        notes = list(self._notes)
        if self._open_ended and not worst[0].exact:
            notes.append("Closing the bracket would take long. A gap of 0 tries harder.")
        return Plan(network, *worst, self._policy, notes, samples if scenario.traces else [])

    def changed(self, plan: Plan, capacity: Floats) -> Solution:
        """The plan's traffic on other capacities. A static policy keeps its routes."""
        fixed = plan._solution.columns if self._policy in STATIC else None
        worst = last = self._solve(plan._rates, capacity, plan._solution, fixed)
        cut_off, bound = worst.cut_off, worst.upper_bound
        # Another sample of a trace may now be the worst, unless routes at hand show that it is not.
        for _, slot in sorted(self._solved)[1:]:
            rates = plan.scenario.rates_at(slot)
            routed = np.bincount(last.columns.flow, minlength=len(rates)) > 0
            trial = fixed_routes(self._network, last.columns, rates, capacity)
            if fixed is not None or trial.factor < worst.factor:
                last = self._solve(rates, capacity, last, fixed)
                worst = min(worst, last, key=lambda solution: solution.factor)
                bound = min(bound, last.upper_bound)
            cut_off = np.union1d(cut_off, [*trial.cut_off, *np.flatnonzero(~routed & (rates > 0))])
        return worst._replace(upper_bound=bound, cut_off=cut_off.astype(np.int64))

    def failures(
        self, plan: Plan, progress: Progress | None = None, most: int | None = None
    ) -> list[Failure]:
        solve = functools.partial(self.changed, plan)
        return single_failures(self._network, plan._solution, plan._rates, solve, progress, most)

    def _solve(
        self,
        rates: Floats,
        capacity: Floats,
        start: Solution | None,
        fixed: pool.Columns | None,
        tidy: bool = False,
        progress: Progress | None = None,
    ) -> Solution:
        if fixed is not None:
            return fixed_routes(self._network, fixed, rates, capacity)
        seconds = self._deadline - time.monotonic()
        return self._solver.solve(
            rates,
            capacity,
            start=start,
            gap=self.gap,
            time_limit=seconds,
            tidy=tidy,
            progress=progress,
        )


def fixed_routes(
    network: LayeredNetwork, columns: pool.Columns, rates: Floats, capacity: Floats
) -> Solution:
    """What given routes can carry. The fullest resource bears the whole price."""
    arcs, price = network.layers.joined.arcs, np.zeros(len(capacity))
    broken = pool.costs(columns, arcs, np.where(capacity > 0, 0.0, np.inf)) == np.inf
    cut_off = np.unique(columns.flow[broken & (rates[columns.flow] > 0)])
    load = pool.loads(
        columns, arcs, np.where(np.isin(np.arange(len(rates)), cut_off), 0.0, rates), len(capacity)
    )
    if not load.any():
        return Solution(math.inf, math.inf, columns, price, cut_off)
    fullest = int(np.argmax(load / np.where(capacity > 0, capacity, 1.0)))
    price[fullest] = 1 / load[fullest]
    factor = float(capacity[fullest] / load[fullest])
    return Solution(factor, factor, columns, price, cut_off)


def planned_routes(network: LayeredNetwork) -> pool.Columns:
    """The best plan's routes and shares for the mean rates. Every flow has at least one."""
    rates = np.array([flow.rate for flow in network.scenario.flows])
    columns = Solver(network).solve(rates, network.capacity, tidy=True).columns
    routed = np.bincount(columns.flow, minlength=len(rates)) > 0
    if routed.all():
        return columns
    return pool.select(
        pool.concatenate([columns, pool.select(fewest_hop_routes(network), ~routed)])
    )
