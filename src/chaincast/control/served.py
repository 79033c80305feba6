"""A controller as a server needs it: it checks before it acts, and its queues can be saved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from chaincast.control.controller import Controller
from chaincast.control.decision import Decision
from chaincast.control.targets import Target
from chaincast.model.event import Event

_SAVED = ("backlog", "booked", "recent", "usage", "learned")
"""These names are keys of the server's state file."""


class ServedController(Controller):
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

    def snapshot(self) -> dict[str, Any]:
        with self._lock:
            self._follow_clock()
            return {"slot": self._slot} | {
                key: getattr(self._queues, key).tolist() for key in _SAVED
            }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        with self._lock:
            self._slot = self._queues.rule.slot = snapshot["slot"]
            for key in _SAVED:
                getattr(self._queues, key)[:] = snapshot[key]
            self._change([])
