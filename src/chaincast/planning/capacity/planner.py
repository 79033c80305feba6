"""``capacity``: the paper's capacity region, along the direction of a scenario's rates."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.errors import number
from chaincast.model.outage import PARTS, Outage, kinds_of, list_outages, notes_on
from chaincast.model.policy import DEFAULT_POLICY, traits_of
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.model.trace import sample_label, sample_slots
from chaincast.planning.answers.remains import Remains, remains
from chaincast.planning.answers.sweep import check_cluster
from chaincast.planning.capacity.failures import Failure, Solved, failure_of, single_failures
from chaincast.planning.capacity.inquiry import Inquiry
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.samples import Sample
from chaincast.planning.engine.columns import Columns
from chaincast.planning.fronts.factor import Solution, Solver, factor_of_routes, seconds_to_solve
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.planning.restricted.hosts import network_for
from chaincast.progress import Progress, part_of, phase
from chaincast.workers.sharing import share_out
from chaincast.workers.threads import using


def capacity(
    scenario: Scenario,
    policy: str | None = None,
    split_multicast: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    *,
    failures: bool = False,
    deadlines: bool = False,
    survive: str | Iterable[str] = (),
    workers: int | None = None,
    cluster: Any = None,
    progress: Progress | None = None,
) -> Plan:
    """The largest factor by which all rates can be multiplied and still be carried.

    With ``policy``, the most that this policy could carry. With ``deadlines``, only routes that
    are in time count. The search stops once the proved bound is within ``gap`` (0.01 is 1%) of the
    factor, or after ``time_limit`` seconds, and the bracket is valid either way. By default it is
    exact, unless that would take long: then it aims at 1%. A trace is planned for its worst sample.

    ``survive`` adds the factor after each single failure of some kinds: ``links``, ``compute``,
    ``nodes`` and ``risks``. ``failures=True`` means the first two. It uses ``workers`` cores,
    by default all. The failures may go to a Dask ``cluster``; the result is the same.
    """
    kinds = kinds_of(survive) | (set(PARTS) if failures else set())
    check_cluster(cluster, kinds)
    with using(workers):
        planner = Planner(scenario, policy, split_multicast, gap, time_limit, deadlines)
        plan = planner.plan(part_of(progress, 0.0, 0.1) if kinds else progress)
        if kinds:
            planner.sweep(plan, kinds, part_of(progress, 0.1, 0.9), cluster=cluster)
    return plan


def caveats(scenario: Scenario, cut_short: bool) -> list[str]:
    """Notes on a factor. ``cut_short`` says that the default effort left its bracket open."""
    notes = ["The factor ignores events: it is that of the network as it starts."]
    notes *= bool(scenario.events)
    return notes + ["Closing the bracket would take long. A gap of 0 tries harder."] * cut_short


class Planner:
    """Plans one scenario, and variations of it that start from the solved routes."""

    base: Solved
    sample: Sample | None
    inquiry: Inquiry
    """Once ``plan`` has run: the worst sample, and what else can be asked about its plan."""

    def __init__(
        self,
        scenario: Scenario,
        policy: str | None = None,
        split_multicast: bool = False,
        gap: float | None = None,
        time_limit: float | None = None,
        deadlines: bool = False,
    ) -> None:
        require_scenario(scenario)
        self.policy, self.deadlines = policy, bool(deadlines)
        self._traits = traits = traits_of(DEFAULT_POLICY if policy is None else policy)
        self.seconds = math.inf if time_limit is None else number(time_limit, "time_limit")
        """What is left of the time limit. Only solving uses it up."""
        self.gap = gap if gap is None else number(gap, "gap")
        self._open_ended = gap is None and time_limit is None
        self._solved: list[tuple[float, int]] = []
        if split_multicast or traits.backpressure:
            scenario = scenario.split_multicast()
        self.network = network_for(scenario, traits.hosts)
        self.solver = Solver(self.network, deadlines)
        self._fixed = None
        # The best plan's own routes need no second look, unless they meet other terms.
        if traits.routes and (traits.restricted or scenario.traces or deadlines):
            self._fixed = FixedRouting(self.network, traits)

    @property
    def optimises(self) -> bool:
        return self._fixed is None

    @cached_property
    def fixed(self) -> FixedRouting | None:
        """The policy's routes, if it keeps to them."""
        if self._fixed or not self._traits.routes:
            return self._fixed
        return FixedRouting(self.network, self._traits, self.inquiry.quickest.columns)

    def plan(self, progress: Progress | None = None) -> Plan:
        network, scenario = self.network, self.network.scenario
        slots, routes = sample_slots(scenario.traces), self._fixed.columns if self._fixed else None
        samples: list[Sample] = []
        solution, least = None, math.inf
        with phase("Planning", progress) as tell:
            for index, slot in enumerate(slots):
                rates, share = (
                    scenario.rates_at(slot),
                    part_of(tell, index / len(slots), 1 / len(slots)),
                )
                solution = self._solve(
                    self.solver, rates, network.capacity, solution, routes, share
                )
                factor, bound = (0.0, 0.0) if len(solution.cut_off) else solution[:2]
                samples.append(Sample(sample_label(scenario.traces, slot), slot, factor, bound))
                if index == 0 or factor < least:
                    self.base, self.sample, least = Solved(solution, rates), samples[-1], factor
        self._solved = sorted((sample.factor, sample.slot) for sample in samples)
        if not scenario.traces:
            samples, self.sample = [], None
        self.inquiry = Inquiry(self)
        notes = caveats(scenario, self._open_ended and not self.base.solution.exact)
        return Plan(network, *self.base, self.policy, notes, samples, inquiry=self.inquiry)

    def with_other_deadlines(self) -> Planner:
        """A planner for which deadlines bind if they do not here, and the other way round."""
        limit = max(self.seconds, 0.0) if self.seconds < math.inf else None
        return Planner(
            self.network.scenario, self.policy, False, self.gap, limit, not self.deadlines
        )

    def resized(self, capacity: Floats) -> Solution:
        return self.changed(remains(self.network)._replace(capacity=capacity)).solution

    def changed(self, left: Remains) -> Solved:
        """The plan's traffic on what is left. Fixed routes stay, or converge again."""
        network, capacity, owed = left
        solver = self.solver
        if network is not self.network:
            solver = Solver(network, self.deadlines)
        fixed = self.fixed.on(network, capacity) if self.fixed else None
        rates = self.base.rates * owed
        last = self._solve(solver, rates, capacity, self.base.solution, fixed)
        worst, cut_off, bound = Solved(last, rates), last.cut_off, last.upper_bound
        # Another sample of a trace may now be the worst, unless routes at hand show that it is not.
        for _, slot in self._solved[1:]:
            rates = network.scenario.rates_at(slot) * owed
            trial = factor_of_routes(solver.pricer, last.columns, rates, capacity)
            if fixed is not None or trial.factor < worst.solution.factor:
                last = self._solve(solver, rates, capacity, last, fixed)
                worst = min(worst, Solved(last, rates), key=lambda each: each.solution.factor)
                bound = min(bound, last.upper_bound)
            cut_off = np.union1d(cut_off, trial.cut_off)
        return worst._replace(solution=worst.solution._replace(upper_bound=bound, cut_off=cut_off))

    def sweep(
        self,
        plan: Plan,
        kinds: set[str],
        progress: Progress | None = None,
        most: int | None = None,
        cluster: Any = None,
    ) -> None:
        """Add the single failures to the plan."""
        scenario, base = self.network.scenario, self.base
        if self.fixed:
            base = self.changed(remains(self.network))
        outages = list_outages(scenario, kinds)
        with self.on_the_clock() as seconds:
            work = partial(self._after, time.time() + seconds)
            solve = partial(share_out, work, cluster)
            plan.failures, self.inquiry.worst = single_failures(
                self.network, base, outages, solve, progress, most
            )
        plan.notes += tuple(notes_on(scenario, kinds))

    def _after(self, until: float, outage: Outage) -> tuple[Failure, Floats]:
        """``until`` is by the calendar, which the machines of a cluster share."""
        own, network = copy.copy(self), self.network
        own.seconds = until - time.time()
        solved = own.changed(remains(network, outage))
        return failure_of(network, outage, solved.solution), solved.offered_load(network)

    def affordable_solves(self, seconds: float) -> int:
        """How many variations can be solved in about that time. An estimate, with no clock."""
        return max(3, int(seconds / max(1, len(self._solved) / 8) / seconds_to_solve(self.network)))

    @contextmanager
    def on_the_clock(self) -> Iterator[float]:
        """The seconds that some work may take."""
        start = time.monotonic()
        yield self.seconds
        self.seconds -= time.monotonic() - start

    def _solve(
        self,
        solver: Solver,
        rates: Floats,
        capacity: Floats,
        start: Solution | None,
        fixed: Columns | None,
        progress: Progress | None = None,
    ) -> Solution:
        if fixed is not None:
            return factor_of_routes(solver.pricer, fixed, rates, capacity)
        with self.on_the_clock() as seconds:
            return solver.solve(
                rates, capacity, start=start, gap=self.gap, time_limit=seconds, progress=progress
            )
