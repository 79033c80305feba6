"""A live controller: where should this job be routed and processed right now?"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record
from chaincast.compiled.jit import bound
from chaincast.control import live, virtual_queues
from chaincast.control.admission import new_gates
from chaincast.control.decision import Decision, StepsByArc
from chaincast.control.router import Trees, new_router
from chaincast.control.targets import Target, Targets
from chaincast.errors import ChaincastError, NoRouteError, listing, quote, whole
from chaincast.formats.scenario.sections.events import parse_change
from chaincast.model.checks import limits
from chaincast.model.event import Event, NetworkState
from chaincast.model.policy import ADAPTIVE, DEFAULT_POLICY, traits_of
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.planning.restricted.hosts import network_for
from chaincast.routing.paths.astar import Prices
from chaincast.routing.trees.workspace import new_workspace


class Controller:
    """Routes jobs by the simulator's own rules and virtual queues. It is safe to share by threads.

    Time moves by ``advance``, or with ``clock=True`` by the monotonic clock, at one slot per
    ``units.slot``; ``clock`` may also be a function that returns seconds. The scenario's events
    apply as their slots come, unless ``scheduled_events`` is false.
    ``admit`` is as in ``simulate``.
    """

    def __init__(
        self,
        scenario: Scenario,
        policy: str = DEFAULT_POLICY,
        *,
        admit: bool | float = False,
        clock: bool | Callable[[], float] = False,
        scheduled_events: bool = True,
    ) -> None:
        require_scenario(scenario, with_flows=False)
        traits = traits_of(policy)
        if traits.pricing is None:
            raise ChaincastError(
                f"{policy} does not route on request. Use one of {listing(ADAPTIVE)}."
            )
        self.scenario, self.policy = scenario, policy
        self._network = network = network_for(scenario, traits.hosts)
        self._queues = virtual_queues.new_queues(network, traits.pricing)
        self._router = new_router(network, traits.pricing, any_group=True)
        self._admit = bool(admit)
        self._gates = new_gates(network, admit or True)
        self._state = NetworkState(scenario.network, scenario.resources)
        self._events = deque(scenario.events if scheduled_events else ())
        self._lock = threading.RLock()
        self._targets = Targets(network, traits, self._router.aids, self._gates)
        self._steps = [StepsByArc(network, chain) for chain in range(len(network.graphs))]
        self._spare_trees: list[Trees] = []
        self._slot = 0
        router, self._unaided = self._router, self._router.aids[-1]
        sample = (self._gates[-1], self._unaided, router.terminals, (0,) * 5)
        self._lean = live.lean(self._queues)
        self._route_path = bound(live.route_path, router.paths, self._lean, *sample)
        self._earn = bound(live.earn_for_path, router.paths, self._queues, *sample)
        self._clock = clock if callable(clock) else time.monotonic if clock else None
        self._started, self._ticks = self._clock() if self._clock else 0.0, 0
        self._pass(0)

    def route(
        self,
        flow: str | None = None,
        packets: int = 1,
        *,
        source: str | None = None,
        to: str | Sequence[str] = (),
        service: str | None = None,
        cast: str | None = None,
        admit: bool | None = None,
        book: bool = True,
    ) -> Decision:
        """One route for all the packets of a flow's job, or of an ad-hoc one from ``source``.

        With ``admit``, some or all may be rejected. With ``book=False``, nothing changes.
        Raises ``NoRouteError`` while failures leave no route.
        """
        target = self._targets.find(flow, source, to, service, cast)
        return self._decide(target, _count(packets), 0, self._flags(admit, book))

    def dispatch(self, flow: str, packets: int, *, admit: bool | None = None) -> list[Decision]:
        """As ``route``, for packets that may part ways. This is what the simulator does."""
        target, flags = self._targets.find(flow), self._flags(admit, True) | live.SPLIT
        decisions = [self._decide(target, _count(packets), 0, flags)]
        sent, total = decisions[0].packets, packets - decisions[0].rejected
        while sent < total:
            decisions.append(self._decide(target, total - sent, sent, flags & ~live.ADMIT))
            sent += decisions[-1].packets
        return decisions

    def advance(self, slots: int = 1) -> None:
        """End so many slots, so that the queues drain."""
        with self._lock:
            self._pass(whole(slots, "slots", most=limits.SLOTS))

    def apply(self, event: Event | Mapping[str, Any]) -> None:
        """Apply an event now. It may be given by the keys of a scenario's event, without ``at``."""
        if not isinstance(event, Event):
            event = parse_change(event, self.scenario.units)
        with self._lock:
            self._follow_clock()
            self._change([event])

    @property
    def slot(self) -> int:
        with self._lock:
            self._follow_clock()
            return self._slot

    @property
    def virtual_queues(self) -> Floats:
        """Work per resource of ``scenario.resources``, with this slot's bookings."""
        with self._lock:
            self._follow_clock()
            return self._queues.backlog + self._queues.booked

    def state(self) -> dict[str, Any]:
        """The slot, and each resource with its present capacity and its virtual queue."""
        with self._lock:
            queues, capacity, slot = (
                self.virtual_queues.tolist(),
                self._queues.capacity.tolist(),
                self._slot,
            )
        resources = [
            each.to_dict() | {"capacity": now, "virtual_queue": queue}
            for each, now, queue in zip(self.scenario.resources, capacity, queues, strict=True)
        ]
        return {"policy": self.policy, "slot": slot, "resources": resources}

    def _flags(self, admit: bool | None, book: bool) -> int:
        return live.ADMIT * bool(self._admit if admit is None else admit) | live.BOOK * bool(book)

    def _decide(self, target: Target, left: int, sent: int, flags: int) -> Decision:
        aid, gate = target.aid, target.gate
        if not flags & live.BOOK:
            aid, gate = self._router.aids[-1], np.array([gate], self._gates.dtype)[0]
        if target.tree:
            return self._decide_tree(target, aid, gate, left, sent, flags)
        paths, request = self._router.paths, (target.chain, target.source, left, sent, flags)
        with self._lock:
            self._follow_clock()
            if flags & live.ADMIT:
                self._earn(paths, self._queues, gate, self._unaided, target.terminals, request)
            length, admitted, count = self._route_path(
                paths, self._lean, gate, aid, target.terminals, request
            )
            route = None if length == NONE else paths.route[:length]
            return self._decision(target, route, count, left - admitted, flags)

    def _decide_tree(
        self, target: Target, aid: Record, gate: Record, left: int, sent: int, flags: int
    ) -> Decision:
        """A search runs outside the lock, on a copy of the prices, so it holds nobody up."""
        graph, queues = self._network.graphs[target.chain], self._queues
        listed = (self._router.paths.shortlists, int(aid.shortlist), queues, graph.arcs)
        with self._lock:
            self._follow_clock()
            trees = self._spare_trees.pop() if self._spare_trees else self._new_trees()
            prices, changes = Prices(*(part.copy() for part in queues.prices)), queues.rule.changes
            low = flags & live.ADMIT and live.press(queues, gate, left)
            pressure = Prices(*(part.copy() for part in queues.pressure)) if low else None
        found = trees.space.route
        if pressure:
            length = live.search_tree(graph, trees, pressure, target.source, target.terminals)
            with self._lock:
                live.earn_on(gate, queues, graph.arcs, found[: max(length, 0)], left)
        with self._lock:
            length = live.recall_tree(*listed, found) if aid.shortlist else NONE
        if searched := length == NONE:
            length = live.search_tree(graph, trees, prices, target.source, target.terminals)
        with self._lock:
            self._follow_clock()
            if changes != queues.rule.changes:
                length = live.search_tree(
                    graph, trees, queues.prices, target.source, target.terminals
                )
            if searched and aid.shortlist and length != NONE:
                length = live.remember_tree(*listed, found, length)
            route = None if length == NONE else found[:length].copy()
            self._spare_trees.append(trees)
            admitted, count = left, 0
            if route is not None:
                origin = self._router.paths.origins[0]
                admitted, count = live.commit(
                    queues, gate, origin, graph.arcs, route, left, sent, flags
                )
            return self._decision(target, route, count, left - admitted, flags)

    def _new_trees(self) -> Trees:
        model, network = self._router.trees, self._network
        space = new_workspace(network.most_vertices, network.most_arcs, len(model.space.table))
        return model._replace(space=space, cost=model.cost.copy())

    def _decision(
        self, target: Target, route: Ints | None, count: int, rejected: int, flags: int
    ) -> Decision:
        if route is None:
            flow = target.flow
            ends = listing(map(quote, flow.to)) or "all"
            raise NoRouteError(
                f"no route leads from {quote(flow.source)} to {ends}"
                + (f" through {quote(flow.service)}" if flow.service else "")
                + " over the links and hosts that are in service."
            )
        steps = tuple(map(self._steps[target.chain].__getitem__, route.tolist())) if count else ()
        booked = count > 0 and flags & live.BOOK > 0
        return Decision(target.name, steps, count, rejected, booked, self._slot)

    def _follow_clock(self) -> None:
        if self._clock:
            ticks = int((self._clock() - self._started) / self.scenario.units.slot)
            if ticks > self._ticks:
                self._pass(ticks - self._ticks)
                self._ticks = ticks

    def _pass(self, slots: int) -> None:
        end = self._slot + slots
        while True:
            stop = min(end, max(self._events[0].at, self._slot)) if self._events else end
            virtual_queues.advance(self._queues, stop - self._slot)
            self._slot, due = stop, []
            while self._events and self._events[0].at <= stop:
                due.append(self._events.popleft())
            if not due:
                return
            self._change(due)

    def _change(self, events: list[Event]) -> None:
        for event in events:
            self._state.apply(event)
        self._set_capacity(np.array(self._state.capacities()))

    def _set_capacity(self, capacity: Floats) -> None:
        virtual_queues.set_capacity(self._queues, capacity)


def _count(packets: int) -> int:
    if type(packets) is int and 0 < packets <= limits.PACKETS_PER_SLOT:
        return packets
    return whole(packets, "packets", least=1, most=int(limits.PACKETS_PER_SLOT))
