"""A controller as a server needs it: it checks before it acts, and its queues can be saved."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.compiled.jit import bound
from chaincast.control import live, virtual_queues
from chaincast.control.controller import Controller
from chaincast.control.decision import Decision
from chaincast.control.targets import Target
from chaincast.errors import NoRouteError
from chaincast.model.event import Event


class ServedController(Controller):
    on_change: Callable[[], None] | None = None
    """Called after each event."""
    _withheld: Set[int] = frozenset()

    def find(
        self,
        flow: str | None,
        source: str | None,
        to: str | Sequence[str],
        service: str | None,
        cast: str | None,
    ) -> Target:
        """The first half of ``route``, which checks the request and changes nothing."""
        return self._targets.find(flow, source, to, service, cast)

    def decide(self, target: Target, packets: int, admit: bool | None, book: bool) -> Decision:
        """The second half of ``route``."""
        return self._decide(target, packets, 0, self._flags(admit, book))

    def check(self, event: Event) -> None:
        """Fail if ``apply`` would."""
        self._state.subjects(event)

    def compile_trees(self) -> None:
        """So that the first multicast request does not wait for the compiler."""
        names = [node.name for node in self.scenario.network.nodes[:2]]
        with contextlib.suppress(NoRouteError):
            self.route(source=names[0], to=names, book=False)
        if (self._network.requests["tree"] & (self._router.aids["shortlist"][:-1] > 0)).any():
            paths = self._router.paths
            sample = (paths.shortlists, 0, self._queues, self._network.graphs[0].arcs, paths.route)
            bound(live.recall_tree, *sample)
            bound(live.remember_tree, *sample, 0)

    def withhold(self, resources: Set[int]) -> None:
        """These and no others are out of service whatever the events say, as ports are down."""
        with self._lock:
            if resources != self._withheld:
                self._follow_clock()
                self._withheld = resources
                self._set_capacity(self.capacities_by_events())

    def assume(self, capacity: Floats) -> None:
        """Route by these capacities until the next event."""
        with self._lock:
            self._set_capacity(capacity)

    def shrink_queues(self, slots: float) -> None:
        """Scale all virtual queues alike, so that none holds more than so many slots of work."""
        with self._lock:
            queues = self._queues
            longest = (queues.backlog * queues.slots_per_work)[queues.capacity > 0].max(initial=0.0)
            if longest > slots:
                queues.backlog[:] *= slots / longest
                virtual_queues.advance(queues, 0)

    def capacities_by_events(self) -> Floats:
        """As they would be if nothing were withheld."""
        with self._lock:
            return np.array(self._state.capacities())

    def snapshot(self) -> dict[str, Any]:
        with self._lock:
            self._follow_clock()
            return (
                {"slot": self._slot}
                | {key: each.tolist() for key, each in self._saved().items()}
                | {"owed": float(self._queues.rule.owed)}
            )

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """What an earlier release did not save starts afresh."""
        with self._lock:
            self._slot = self._queues.rule.slot = snapshot["slot"]
            self._queues.rule.owed = snapshot.get("owed", 0.0)
            saved = self._saved()
            for key in saved.keys() & snapshot.keys():
                saved[key][:] = snapshot[key]
            for key, packets in (("recent", "packets"), ("usage", "rate")):
                if packets not in snapshot:
                    saved[packets][:] = saved[key] * saved["weight"]
            self._change([])

    def _change(self, events: list[Event]) -> None:
        super()._change(events)
        if self.on_change:
            self.on_change()

    def _set_capacity(self, capacity: Floats) -> None:
        capacity[list(self._withheld)] = 0.0
        super()._set_capacity(capacity)

    def _saved(self) -> dict[str, Floats]:
        """By their keys in the server's state file."""
        queues, history = self._queues, self._queues.history
        return {
            **{key: getattr(queues, key) for key in ("backlog", "booked", "learned", "weight")},
            **{key: history[key] for key in ("packets", "usage", "rate", "toll", "roomy")},
            "recent": history["work"],
        }
