"""A simulation that advances when told to."""

from __future__ import annotations

from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from chaincast.errors import ChaincastError, choice, number, whole
from chaincast.model.checks import limits
from chaincast.model.event import NetworkState
from chaincast.model.policy import DEFAULT_POLICY, MANUAL, SCHEDULERS
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.planning.capacity.load import resolve_scale
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.planning.restricted.hosts import network_for
from chaincast.simulation.defaults import MEMORY_LIMIT_MB, SCHEDULER, SEED
from chaincast.simulation.engine.arrivals import Arrivals
from chaincast.simulation.engine.driver import OutOfRoomError
from chaincast.simulation.own_policy import Observation, Policy, choose_policy, impose
from chaincast.simulation.results.drain import changes_after, drained, left_behind
from chaincast.simulation.results.meter import Meter
from chaincast.simulation.results.proof import Prover, known_from
from chaincast.simulation.results.run import Run
from chaincast.simulation.results.stability import Guarantee, Judge, has_guarantee
from chaincast.simulation.setup import Options, new_engine


class Simulation:
    """``simulate``, one step at a time. The result does not depend on how the steps are cut.

    ``slots`` is only a hint of the run's length, which sizes the timeline's windows.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: str | Policy | type[Policy] = DEFAULT_POLICY,
        scheduler: str = SCHEDULER,
        *,
        seed: int = SEED,
        load: float | None = None,
        scale: float | None = None,
        split_multicast: bool = False,
        admit: bool | float = False,
        slots: int = 0,
        warmup: int = 0,
        trees: str = "auto",
        eta: float | None = None,
        memory_limit: float = MEMORY_LIMIT_MB,
        routes: bool = False,
    ) -> None:
        require_scenario(scenario)
        self._policy = choose_policy(policy)
        self._options = options = Options(
            choice("scheduler", scheduler, SCHEDULERS, "scheduler"),
            whole(seed, "seed", most=2**63 - 1),
            whole(warmup, "warmup", most=limits.SLOTS),
            number(memory_limit, "memory_limit", positive=True),
            *(admit, trees, eta, bool(routes)),
        )
        self._scale, self._notes, plan = resolve_scale(scenario, load, scale)
        self.scenario = scenario = scenario.split_multicast() if split_multicast else scenario

        traits, slots = self._policy.traits, whole(slots, "slots", most=limits.SLOTS)
        self._network = network_for(scenario, traits.hosts)
        fixed = FixedRouting(self._network, traits) if traits.routes else None
        self._engine = new_engine(self._network, traits, fixed, options)
        self._meter = Meter(self._network, self._engine, slots, options.warmup)
        known = known_from(plan, self._scale, traits, scenario)
        prover = Prover(self._network, traits, fixed, self._scale, known)
        terms = Guarantee(has_guarantee(traits, options.scheduler), bool(admit))
        self._judge = Judge(self._network, prover, terms)
        self._arrivals = Arrivals(scenario, self._scale, options.seed)
        self._block = self._arrivals.next_block()
        self._arrivals.check_length(slots)
        self._events = deque(scenario.events)
        self._state = NetworkState(scenario.network, scenario.resources)
        self.stopped_early = False
        """Whether the memory limit was reached. Further steps then do nothing."""

    @property
    def slot(self) -> int:
        """The slot that runs next."""
        return self._engine.slot

    def step(self, slots: int = 1) -> None:
        end = self.slot + whole(slots, "slots", most=limits.SLOTS - self.slot)
        self._arrivals.check_length(end)
        try:
            while self.slot < end and not self.stopped_early:
                self._advance(end)
        except OutOfRoomError:
            self.stopped_early = True

    def observe(self) -> Observation:
        """The queues at the start of the next slot. All zero under backpressure."""
        try:
            self._apply_events()
        except OutOfRoomError:
            self.stopped_early = True
        engine, capacity = self._engine, self._meter.capacity
        virtual = np.zeros(len(capacity)) if engine.queues is None else engine.queues.backlog.copy()
        return Observation(
            *(self.slot, self.scenario.resources, capacity.copy(), virtual, engine.queued_work()),
            engine.in_flight,
        )

    def set_prices(self, prices: ArrayLike) -> None:
        """Under the policy ``manual``, route by a price per resource from now on."""
        policy, queues = self._policy, self._engine.queues
        if policy.traits is not MANUAL or queues is None:
            message = f"{policy.label} sets its own prices. Use the policy '{MANUAL.name}'."
            raise ChaincastError(message)
        who = "the caller" if policy.own is None else f"policy {policy.label}"
        impose(prices, queues, self._network, who)

    def result(self) -> Run:
        """What has been measured so far. Delays include the packets that are still under way."""
        course, after = self._meter.course(), self._engine
        stable, warnings = self._judge.verdict(course, self.stopped_early, after.alpha)
        if after.in_flight and stable is not False and not self.stopped_early:
            changes = changes_after(self.scenario, len(self.scenario.events) - len(self._events))
            after = drained(after, self._arrivals, self._block, self._judge.settling, changes)
            warnings += left_behind(after)
        return Run(
            policy=self._policy.label,
            scheduler=self._options.scheduler,
            seed=self._options.seed,
            scale=self._scale,
            slots=self.slot,
            warmup=self._options.warmup,
            stable=stable,
            stopped_early=self.stopped_early,
            alpha=self._engine.alpha,
            timeline=course.timeline,
            notes=(*self._warnings(warnings), *self._notes, *self.scenario.notes),
            units=self.scenario.units,
            **self._meter.figures(after),
        )

    def _settles(self, precision: float) -> bool:
        """For ``simulate``: whether the run may end here. If so, its result will say why."""
        course, warmup = self._meter.course(), self._options.warmup
        if reason := self._judge.settled(course, warmup, precision, self._engine.alpha):
            self._notes = [f"The run ended after {self.slot:,} slots, as {reason}.", *self._notes]
        return bool(reason)

    def _advance(self, end: int) -> None:
        """Run to ``end``, or to the next slot where Python has something to do."""
        self._apply_events()
        slot, (_, _, own, every) = self.slot, self._policy
        if slot == self._arrivals.end:
            self._block = self._arrivals.next_block()
            self._engine.transit.clock.arrival = 0
        stops = [end, self._arrivals.end, self._meter.next_reading(slot)]
        if self._events:
            stops.append(self._events[0].at)
        if own is not None:
            if slot % every == 0:
                self.set_prices(own.prices(self.observe()))
            stops.append(slot - slot % every + every)
        slot = min(stops)
        self._engine.run(self._block, slot)
        self._meter.read(slot)

    def _apply_events(self) -> None:
        if not self._events or self._events[0].at > self.slot:
            return
        while self._events and self._events[0].at <= self.slot:
            self._state.apply(self._events.popleft())
        self._meter.change(np.array(self._state.capacities()))
        self._engine.set_capacity(self._meter.capacity)

    def _warnings(self, warnings: list[str]) -> list[str]:
        if self.stopped_early:
            warnings.insert(
                0,
                f"Stopped in slot {self.slot:,}, as the packets in flight reached the memory limit "
                f"of {self._options.memory_limit:g} MB. The figures cover the run until then.",
            )
        elif self._events:
            warnings.append(f"The run ended before the event in slot {self._events[0].at:,}.")
        return warnings
