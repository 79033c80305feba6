"""What else is asked about a plan. Each answer is worked out when it is first needed.

So a caller that reads only the factor pays for none of them.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.answers.parts import LateFlow, late_flows
from chaincast.planning.answers.sweep import WorstLoads
from chaincast.planning.capacity.growth import Grower, Growth
from chaincast.planning.engine.generation import SMALL
from chaincast.planning.fronts.quickest import Quickest, quickest_routes
from chaincast.planning.offered.assigner import Assigner
from chaincast.planning.offered.assignment import Assignment, Terms

if TYPE_CHECKING:
    from chaincast.planning.capacity.plan import Plan
    from chaincast.planning.capacity.planner import Planner

_ADVICE_SECONDS = 3.0
_MOST_SOLVES = 80


class Inquiry:
    def __init__(self, planner: Planner) -> None:
        self.planner, self._scenario = planner, planner.network.scenario
        self.deadlines = planner.deadlines
        self.worst: WorstLoads | None = None

    @property
    def _limited(self) -> bool:
        """The effort on these answers is limited, unless the gap is 0 or there is a time limit."""
        return self.planner.gap != 0 and self.planner.seconds == math.inf

    @cached_property
    def quickest(self) -> Quickest:
        """The routes of least mean delay among those that reach the factor."""
        planner, (solution, rates) = self.planner, self.planner.base
        if not planner.optimises:
            return Quickest(solution.columns, math.nan)
        with planner.on_the_clock() as seconds:
            return quickest_routes(planner.solver.pricer, solution, rates, seconds, self._limited)

    @cached_property
    def late(self) -> list[LateFlow]:
        """Of a trace, a flow counts if it ever sends."""
        rates, fixed = np.array([flow.rate for flow in self._scenario.flows]), self.planner.fixed
        return late_flows(
            self.planner.network,
            rates + self.planner.base.rates,
            fixed.columns if fixed else None,
        )

    @cached_property
    def other(self) -> tuple[Plan, Inquiry] | None:
        """Where flows have deadlines: the plan that heeds them if this does not, or the reverse."""
        if all(flow.deadline is None for flow in self._scenario.flows):
            return None
        with self.planner.on_the_clock():
            planner = self.planner.with_other_deadlines()
            return planner.plan(), planner.inquiry

    @property
    def in_time(self) -> Inquiry:
        return self.other[1] if self.other and not self.deadlines else self

    @cached_property
    def offered(self) -> Assignment:
        """The plan's rates as they are offered, on the plan's own terms."""
        planner, sample = self.planner, self.planner.sample
        terms = Terms(
            deadlines=self.deadlines, policy=planner.policy, sample=sample and sample.label
        )
        with planner.on_the_clock() as seconds:
            assigner = Assigner(
                planner.network, terms, planner.fixed, planner.gap, seconds, limited=self._limited
            )
            return assigner.assignment(planner.base.rates)

    @cached_property
    def steps(self) -> Floats:
        """Per resource, one of the unit in which its capacity is shown."""
        unit = self._scenario.units.traffic_unit
        return np.array(
            [1.0 if r.node else 1 / unit(r.capacity)[1] for r in self._scenario.resources]
        )

    @cached_property
    def advice(self) -> Growth | None:
        """What a step more buys, where solving again can tell that quickly."""
        planner = self.planner
        large = planner.optimises and len(self.steps) > SMALL
        if large or not planner.base.solution.exact or planner.seconds <= 0:
            return None
        solves = min(planner.affordable_solves(_ADVICE_SECONDS), _MOST_SOLVES)
        gap, planner.gap = planner.gap, None
        try:
            return self.grower(self.steps).smallest_group(solves)
        finally:
            planner.gap = gap

    def grower(self, more: Floats) -> Grower:
        return Grower(self.planner.network, self.planner.base.solution, self.planner.resized, more)
