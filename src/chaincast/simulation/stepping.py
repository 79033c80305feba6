"""A simulation that advances when told to."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from chaincast.compiled.arrays import Floats
from chaincast.control.virtual_queues import rule_of
from chaincast.errors import ChaincastError, choice, number, whole
from chaincast.model.checks import limits
from chaincast.model.event import NetworkState
from chaincast.model.policy import BACKPRESSURE, DEFAULT_POLICY, POLICIES, SCHEDULERS, STATIC
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.planning.capacity.load import resolve_scale
from chaincast.planning.capacity.planner import capacity, planned_routes
from chaincast.planning.restricted.fixed import fewest_hop_routes, network_for
from chaincast.simulation.engine.arrivals import Arrivals
from chaincast.simulation.engine.backpressure import DEFAULT_ETA, BackpressureEngine
from chaincast.simulation.engine.driver import Engine, OutOfRoomError, PacketEngine
from chaincast.simulation.own_policy import (
    MANUAL,
    Observation,
    Policy,
    checked_prices,
    in_range,
    name_of,
    start_policy,
)
from chaincast.simulation.results.run import Run, UsedResource
from chaincast.simulation.results.stability import judge, judge_flows
from chaincast.simulation.results.summary import summarise
from chaincast.simulation.results.timeline import Recorder, Timeline

MEMORY_LIMIT_MB = 2048.0


def require_prices(policy: object) -> None:
    if policy in STATIC + BACKPRESSURE:
        raise ChaincastError(f"{policy} has no route prices to admit by. Use ucnc-plus.")


class Simulation:
    """``simulate``, one step at a time. The result does not depend on how the steps are cut.

    ``slots`` is only a hint of the run's length, which sizes the timeline's windows.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: str | Policy | type[Policy] = DEFAULT_POLICY,
        scheduler: str = "ento",
        *,
        seed: int = 1,
        load: float | None = None,
        scale: float | None = None,
        split_multicast: bool = False,
        admit: bool | float = False,
        slots: int = 0,
        warmup: int = 0,
        trees: str = "auto",
        eta: float | None = None,
        memory_limit: float = MEMORY_LIMIT_MB,
    ) -> None:
        require_scenario(scenario)
        self._own: Policy | None = None
        if isinstance(policy, str) and ":" not in policy:
            self._policy = (
                policy if policy == MANUAL else choice("policy", policy, POLICIES, "policy")
            )
        else:
            self._own, self._every = start_policy(policy)
            self._policy = MANUAL
        self._label = name_of(policy)
        self._scheduler = choice("scheduler", scheduler, SCHEDULERS, "scheduler")
        self._seed = whole(seed, "seed", most=2**63 - 1)
        self._warmup = whole(warmup, "warmup", most=limits.SLOTS)
        self._memory_limit = number(memory_limit, "memory_limit", positive=True)
        self._scale, self._notes = resolve_scale(scenario, load, scale)
        self.scenario = scenario = scenario.split_multicast() if split_multicast else scenario
        self._network = network_for(scenario, self._policy)
        self._engine = self._new_engine(trees, admit, eta)
        self._arrivals = Arrivals(scenario, self._scale, self._seed)
        self._block = self._arrivals.next_block()
        self._events = deque(scenario.events)
        self._state = NetworkState(scenario.network, scenario.resources)
        self._capacity = self._network.capacity.copy()
        self._recorder = Recorder(whole(slots, "slots", most=limits.SLOTS))
        self._changed_at = self._offered_until = 0
        self.stopped_early = False
        """Whether the memory limit was reached. Further steps then do nothing."""
        self._start_measuring()

    @property
    def slot(self) -> int:
        """The slot that runs next."""
        return int(self._engine.transit.clock["slot"])

    def step(self, slots: int = 1) -> None:
        end = self.slot + whole(slots, "slots", most=limits.SLOTS - self.slot)
        try:
            while self.slot < end and not self.stopped_early:
                self._advance(end)
        except OutOfRoomError:
            self.stopped_early = True

    def observe(self) -> Observation:
        """The queues at the start of the next slot. All zero under backpressure."""
        engine = self._engine
        try:
            self._apply_events()
        except OutOfRoomError:
            self.stopped_early = True
        arrived, delivered, rejected = engine.transit.tally.totals.item()[:3]
        virtual = (
            np.zeros(len(self._capacity)) if engine.queues is None else engine.queues.backlog.copy()
        )
        return Observation(
            *(self.slot, self.scenario.resources, self._capacity.copy()),
            *(virtual, engine.queued_work(), arrived - delivered - rejected),
        )

    def set_prices(self, prices: ArrayLike) -> None:
        """Under the policy ``manual``, route by a price per resource from now on."""
        if self._policy != MANUAL or self._engine.queues is None:
            raise ChaincastError(f"{self._policy} sets its own prices. Use the policy '{MANUAL}'.")
        who = "the caller" if self._own is None else f"policy {self._label}"
        valid, queues = checked_prices(prices, self.scenario.resources, who), self._engine.queues
        tie_break = float(self._network.layers.joined.arcs["bias"][:1].sum()) or 1.0
        queues.prices.per_work[:] = in_range(valid, tie_break, queues.backlog.max(initial=0.0))

    def result(self) -> Run:
        """What has been measured so far."""
        transit, slot = self._engine.transit, self.slot
        timeline = self._recorder.timeline(slot, transit.tally.totals, self._virtual_backlog())
        stable = self._verdict(timeline)
        offered = self._offered + self._capacity * (slot - self._offered_until)
        served = transit.stations["served"] - self._served_before
        shares = np.minimum(
            np.divide(served, offered, out=np.zeros(len(served)), where=offered > 0), 1
        )
        quality = (
            self._engine.router.trees.quality if isinstance(self._engine, PacketEngine) else None
        )
        return Run(
            policy=self._label,
            scheduler=self._scheduler,
            seed=self._seed,
            scale=self._scale,
            slots=slot,
            warmup=self._warmup,
            stable=stable,
            stopped_early=self.stopped_early,
            alpha=float(quality.worst) if quality is not None and quality.trees else None,
            resources=[
                UsedResource(*(getattr(each, f.name) for f in fields(each)), utilization=share)
                for each, share in zip(self.scenario.resources, shares.tolist(), strict=True)
            ],
            timeline=timeline,
            notes=(*self._warnings(stable), *self._notes, *self.scenario.notes),
            units=self.scenario.units,
            **summarise(self.scenario, transit, self._flows_before, slot - self._measured_from),
        )

    def _verdict(self, timeline: Timeline) -> bool | None:
        scenario, totals = self.scenario, self._engine.transit.tally.totals
        cycle = max((trace.slots for trace in scenario.traces), default=0)
        settling = int(np.sort(self._network.latency)[-8:].sum()) + 25
        since = 0 if cycle else self._changed_at
        stable = judge(timeline, since, settling, cycle)
        if stable is not False and self.slot - since >= 4 * max(settling, cycle):
            flows = judge_flows(self._recorder.checks, since)
            stable = stable if flows else flows
        if self.stopped_early and stable is not False:
            # Memory may also run out while long links are still filling.
            piled_up = totals.arrived - totals.delivered - totals.rejected > 0.1 * totals.arrived
            return False if piled_up and self.slot > 20 * settling else None
        if stable is False and self._policy in BACKPRESSURE and not scenario.events:
            # Its queues climb for a long time before they carry anything, even at light load.
            return (
                None if self._scale < capacity(scenario, self._policy, gap=0.01).factor else False
            )
        return stable

    def _new_engine(self, trees: str, admit: bool | float, eta: float | None) -> Engine:
        network, policy, memory = self._network, self._policy, self._memory_limit * 2**20
        if admit:
            require_prices(policy)
        if eta is not None and policy != "edcnc":
            raise ChaincastError("eta is the distance bias of edcnc. Leave it out, or use edcnc.")
        if policy in BACKPRESSURE:
            eta = 0.0 if policy == "dcnc" else DEFAULT_ETA if eta is None else number(eta, "eta")
            return BackpressureEngine(network, self._warmup, memory, eta)
        fixed = None
        if policy in STATIC:
            fixed = fewest_hop_routes(network) if policy == "shortest" else planned_routes(network)
        return PacketEngine(
            network,
            self._warmup,
            memory,
            rule=rule_of(policy),
            scheduler=self._scheduler,
            trees=trees,
            admit=admit,
            fixed=fixed,
            seed=self._seed,
        )

    def _advance(self, end: int) -> None:
        """Run to ``end``, or to the next slot where Python has something to do."""
        self._apply_events()
        slot = self.slot
        if slot == self._arrivals.end:
            self._block = self._arrivals.next_block()
            self._engine.transit.clock.arrival = 0
        stops = [end, self._arrivals.end, self._recorder.next_end, self._warmup]
        if self._events:
            stops.append(self._events[0].at)
        if self._own is not None:
            if slot % self._every == 0:
                self.set_prices(self._own.prices(self.observe()))
            stops.append(slot - slot % self._every + self._every)
        slot = min(stop for stop in stops if stop > slot)
        self._engine.run(self._block, slot)
        if slot == self._recorder.next_end:
            self._recorder.record(slot, self._engine.transit.tally, self._virtual_backlog())
        if slot == self._warmup:
            self._start_measuring()

    def _apply_events(self) -> None:
        if not self._events or self._events[0].at > self.slot:
            return
        while self._events and self._events[0].at <= self.slot:
            self._state.apply(self._events.popleft())
        self._offered += self._capacity * (self.slot - self._offered_until)
        self._offered_until = self._changed_at = self.slot
        self._capacity = np.array(self._state.capacities())
        self._engine.set_capacity(self._capacity)

    def _start_measuring(self) -> None:
        transit = self._engine.transit
        self._measured_from = self._offered_until = self.slot
        self._offered: Floats = np.zeros(len(self._capacity))
        self._served_before = transit.stations["served"].copy()
        self._flows_before = transit.tally.flows.copy()

    def _virtual_backlog(self) -> float:
        queues = self._engine.queues
        return math.nan if queues is None else float(queues.backlog.sum())

    def _warnings(self, stable: bool | None) -> list[str]:
        warnings = []
        if self.stopped_early:
            warnings.append(
                f"Stopped in slot {self.slot:,}, as the packets in flight reached the memory limit "
                f"of {self._memory_limit:g} MB. The figures cover the run until then."
            )
        if stable is False:
            warnings.append(
                "The run is unstable: the backlog keeps growing, so its delays mean little. "
                "They count only the packets that got through, and grow with the run's length."
            )
        elif stable is None:
            warnings.append("The backlog has not settled, so delays may mislead. Run more slots.")
        if self._events and not self.stopped_early:
            warnings.append(f"The run ended before the event in slot {self._events[0].at:,}.")
        return warnings
