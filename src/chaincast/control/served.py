"""A controller as a server needs it: it checks before it acts, and its queues can be saved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from chaincast.compiled.arrays import Floats
from chaincast.control.controller import Controller
from chaincast.control.decision import Decision
from chaincast.control.targets import Target
from chaincast.model.event import Event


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

    def _saved(self) -> dict[str, Floats]:
        """By their keys in the server's state file."""
        queues, history = self._queues, self._queues.history
        return {
            **{key: getattr(queues, key) for key in ("backlog", "booked", "learned", "weight")},
            **{key: history[key] for key in ("packets", "usage", "rate", "toll", "roomy")},
            "recent": history["work"],
        }
