"""``expand``: the cheapest modules with which the traffic fits."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.errors import ChaincastError, number, share
from chaincast.model.outage import KINDS, kinds_of
from chaincast.model.policy import DEFAULT_POLICY, traits_of
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.engine.pricing import Pricer
from chaincast.planning.fronts.factor import Solver, factor_of_routes
from chaincast.planning.integer.program import compile_search
from chaincast.planning.purchase import obstacles
from chaincast.planning.purchase.duties import Duties, Goal
from chaincast.planning.purchase.expansion import Expansion
from chaincast.planning.purchase.inspector import Inspector
from chaincast.planning.purchase.market import Market
from chaincast.planning.purchase.reasons import Justifier
from chaincast.planning.purchase.search.buyer import Aim, Best, Buyer
from chaincast.planning.purchase.search.fixed import cheapest_cover
from chaincast.planning.purchase.search.greedy import cover
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.planning.restricted.hosts import network_for
from chaincast.progress import COMPILER, Progress, phase

GAP, SECONDS = 0.01, 60.0
_EXACT_WORK = 3e9
"""By default a gap is accepted only after so much work: about three seconds."""
_RESERVE, _GRACE_SECONDS = 0.04, 5.0
"""The share of the time that is kept for the reasons, and what they may take beyond the limit."""


def expand(
    scenario: Scenario,
    growth: float = 1,
    ceiling: float = 1,
    survive: str | Iterable[str] = (),
    failure_ceiling: float | None = None,
    deadlines: bool = True,
    policy: str | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    *,
    progress: Progress | None = None,
) -> Expansion:
    """The cheapest modules with which ``growth`` times the traffic fits, and a bound on the price.

    No resource is used beyond ``ceiling`` times its capacity, in any sample of a trace. With
    ``deadlines``, only routes that are in time count. ``survive`` names kinds of single failure
    after which it must still fit, within ``failure_ceiling``: ``links``, ``compute``, ``nodes``
    and ``risks``. Under a ``policy`` with fixed routes, such as ``ecmp``, those stay as they are.

    The search stops once the price is within ``gap`` of the bound, or after ``time_limit``
    seconds, or on Ctrl-C, and returns the best purchase so far. By default it takes up to a
    minute, and is exact unless that would take long: then it aims at 1%.
    """
    goal = goal_of(growth, ceiling, survive, failure_ceiling, deadlines, policy)
    aim = Aim(GAP, _EXACT_WORK) if gap is None else Aim(number(gap, "gap"), 0.0)
    seconds = SECONDS if time_limit is None else number(time_limit, "time_limit")
    expander = Expander(scenario, goal)
    with expander.stopped_by_ctrl_c():
        return expander.expansion(aim, seconds, progress)


def goal_of(
    growth: float,
    ceiling: float,
    survive: str | Iterable[str],
    failure_ceiling: float | None = None,
    deadlines: bool = True,
    policy: str | None = None,
) -> Goal:
    ceiling, kinds = share(ceiling, "ceiling"), kinds_of(survive)
    return Goal(
        number(growth, "growth", positive=True),
        ceiling,
        tuple(kind for kind in KINDS if kind in kinds),
        ceiling if failure_ceiling is None else share(failure_ceiling, "failure_ceiling"),
        bool(deadlines),
        policy,
    )


class Expander:
    def __init__(self, scenario: Scenario, goal: Goal) -> None:
        require_scenario(scenario)
        self._start = time.monotonic() - COMPILER.seconds
        self._traits = traits = traits_of(DEFAULT_POLICY if goal.policy is None else goal.policy)
        self._market = market = Market(scenario, candidates=not (traits.routes or traits.hosts))
        network = network_for(self._as_routed(market.stocked()), traits.hosts)
        fixed = FixedRouting(network, traits) if traits.routes else None
        self._duties = duties = Duties(network, goal, fixed, market.first_prices())
        if duties.states[0].stranded.any():
            raise obstacles.stranded(duties)
        self._inspector = Inspector(market, duties)
        self._interrupted = False

    def expansion(
        self, aim: Aim, seconds: float = math.inf, progress: Progress | None = None
    ) -> Expansion:
        inspector = self._inspector
        best, bound = self._search(aim, seconds * (1 - _RESERVE), progress)
        last = 0.0 if self._interrupted else self._after(seconds)
        inspector.until = max(last, time.monotonic() + _GRACE_SECONDS)
        best, reasons = Justifier(inspector).justify(best)
        upgraded = self._market.upgraded(best.counts, keep_metrics=bool(self._traits.routes))
        self._check(upgraded, best)
        self._best = best
        return Expansion(
            self._market, self._duties, best, bound, reasons, upgraded, self._interrupted
        )

    def lasts_until(self) -> float:
        """The growth up to which the last purchase meets the goal, or at most 0.1% less."""
        duties, capacity, least = self._duties, self._market.capacity(self._best.counts), math.inf
        gap = None if self._inspector.small else 1e-3
        rooms = [capacity * duties.state(duty).usable for duty in range(len(duties))]
        known = [
            factor_of_routes(duties.state(duty).pricer, routes, duties.rates(duty), rooms[duty])
            for duty, routes in enumerate(self._best.routes)
        ]
        for duty in sorted(range(len(known)), key=lambda duty: known[duty].factor):
            if (solution := known[duty]).factor < least and not duties.fixed:
                solver = Solver(duties.state(duty).pricer.network, duties.goal.deadlines)
                solution = solver.solve(duties.rates(duty), rooms[duty], start=solution, gap=gap)
            least = min(least, solution.factor)
        return max(least, 1.0) * duties.goal.growth

    @contextmanager
    def stopped_by_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C ends the search at a safe point. The next does what it would have."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def stop(*_: object) -> None:
            signal.signal(signal.SIGINT, previous)
            self._interrupted = True
            if self._inspector.until < math.inf:
                self._inspector.until = 0.0

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def _search(self, aim: Aim, seconds: float, progress: Progress | None) -> tuple[Best, float]:
        """A first purchase is found whatever the time."""
        market, inspector = self._market, self._inspector
        nothing = np.zeros(len(market.cost))
        if not any(inspector.cuts(nothing)):
            return Best(nothing, 0.0, list(inspector.routes)), 0.0
        most = market.enough(self._duties.heaviest_loads())
        for cut in inspector.cuts(most):
            raise obstacles.short_cut(self._duties, cut.duty, market.capacity(most))
        if self._duties.fixed:
            counts, bound = cheapest_cover(market, inspector.needed(), most)
            return Best(counts, market.price(counts), list(inspector.routes)), bound
        buyer = Buyer(inspector, cover(market, inspector.needed(), most), most)

        def report() -> None:
            bound = buyer.lower_bound
            share = min(1.0, (time.monotonic() - self._after(0)) / max(seconds, 1e-9))
            tell(share, max(0.0, buyer.best.price / bound - 1) if bound > 0 else None)

        compile_search()
        inspector.until = 0.0 if self._interrupted else self._after(min(seconds, 1e9))
        with phase("Searching for purchases", progress) as tell, suppress(OutOfTimeError):
            buyer.run(aim, report)
        return buyer.best, max(buyer.lower_bound, inspector.known.bound(market))

    def _after(self, seconds: float) -> float:
        """The time when so many seconds have gone by, not counting any that went to compiling."""
        return self._start + COMPILER.seconds + seconds

    def _as_routed(self, scenario: Scenario) -> Scenario:
        return scenario.split_multicast() if self._traits.backpressure else scenario

    def _check(self, upgraded: Scenario, best: Best) -> None:
        """Have the planner carry every duty on the upgraded scenario itself."""
        duties, goal = self._duties, self._duties.goal
        network = network_for(self._as_routed(upgraded), self._traits.hosts)
        pricer = Pricer(network, goal.deadlines)
        for duty, routes in enumerate(best.routes):
            room: Floats = network.capacity * duties.state(duty).usable
            solution = factor_of_routes(pricer, routes, duties.rates(duty), room)
            if len(solution.cut_off) or solution.factor < 1 - 1e-7:
                raise ChaincastError(
                    "the purchase that was found fails the planner's check, so it is withheld. "
                    "Figures of very different sizes can cause that: check the rates and modules."
                )
