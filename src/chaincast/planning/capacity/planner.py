"""``capacity``: the paper's capacity region, along the direction of a scenario's rates."""

from __future__ import annotations

import math
import time

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import Progress, part_of
from chaincast.errors import number
from chaincast.model.policy import DEFAULT_POLICY, traits_of
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.model.trace import cycle_of
from chaincast.planning.capacity.failures import Failure, single_failures
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.samples import Sample
from chaincast.planning.engine import columns as pool
from chaincast.planning.fronts.factor import Solution, Solver, factor_of_routes
from chaincast.planning.restricted.fixed import fixed_routes
from chaincast.planning.restricted.hosts import network_for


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
        plan.failures = planner.failures(part_of(progress, 0.1, 0.9))
    return plan


def caveats(scenario: Scenario, cut_short: bool) -> list[str]:
    """Notes on a factor. ``cut_short`` says that the default effort left its bracket open."""
    notes = ["The factor ignores events: it is that of the network as it starts."]
    notes *= bool(scenario.events)
    return notes + ["Closing the bracket would take long. A gap of 0 tries harder."] * cut_short


class Planner:
    """Plans one scenario, and variations of it that start from the solved routes."""

    solution: Solution
    rates: Floats
    """Both are those of the worst sample, once ``plan`` has run."""

    def __init__(
        self,
        scenario: Scenario,
        policy: str | None = None,
        split_multicast: bool = False,
        gap: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        require_scenario(scenario)
        self._policy = policy
        self._traits = traits = traits_of(DEFAULT_POLICY if policy is None else policy)
        seconds = math.inf if time_limit is None else number(time_limit, "time_limit")
        self._deadline = time.monotonic() + seconds
        self._solved: list[tuple[float, int]] = []
        if split_multicast or traits.backpressure:
            scenario = scenario.split_multicast()
        self.gap = gap if gap is None else number(gap, "gap")
        self._open_ended = gap is None and time_limit is None
        self.network = network_for(scenario, traits.hosts)
        self._solver = Solver(self.network)
        self._fixed = None
        if traits.routes and (traits.restricted or scenario.traces):
            self._fixed = fixed_routes(self.network, traits.routes)

    def plan(self, progress: Progress | None = None) -> Plan:
        network, scenario = self.network, self.network.scenario
        end = cycle_of(scenario.traces)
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
        self.solution, self.rates = worst
        notes = caveats(scenario, self._open_ended and not self.solution.exact)
        return Plan(network, *worst, self._policy, notes, samples if scenario.traces else [])

    def changed(self, capacity: Floats) -> Solution:
        """The plan's traffic on other capacities. A static policy keeps its routes."""
        fixed = self.solution.columns if self._traits.routes else None
        worst = last = self._solve(self.rates, capacity, self.solution, fixed)
        cut_off, bound = worst.cut_off, worst.upper_bound
        # Another sample of a trace may now be the worst, unless routes at hand show that it is not.
        for _, slot in sorted(self._solved)[1:]:
            rates = self.network.scenario.rates_at(slot)
            routed = np.bincount(last.columns.flow, minlength=len(rates)) > 0
            trial = factor_of_routes(self.network, last.columns, rates, capacity)
            if fixed is not None or trial.factor < worst.factor:
                last = self._solve(rates, capacity, last, fixed)
                worst = min(worst, last, key=lambda solution: solution.factor)
                bound = min(bound, last.upper_bound)
            cut_off = np.union1d(cut_off, [*trial.cut_off, *np.flatnonzero(~routed & (rates > 0))])
        return worst._replace(upper_bound=bound, cut_off=cut_off.astype(np.int64))

    def failures(self, progress: Progress | None = None, most: int | None = None) -> list[Failure]:
        return single_failures(
            self.network, self.solution, self.rates, self.changed, progress, most
        )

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
            return factor_of_routes(self.network, fixed, rates, capacity)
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
