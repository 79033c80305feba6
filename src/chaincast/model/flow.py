"""Flows and how their packets arrive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from chaincast.errors import ChaincastError, choice, integer, number
from chaincast.model.checks.names import as_name, as_names
from chaincast.model.network import assign

CASTS = ("unicast", "multicast", "anycast", "broadcast")
ARRIVALS = ("poisson", "constant", "onoff")


@dataclass(frozen=True, slots=True)
class OnOff:
    """Poisson bursts between silences, with mean lengths ``on`` and ``off`` in slots.

    Both lengths are geometric. The flow's rate is the mean over bursts and silences together.
    """

    on: float = 10.0
    off: float = 10.0

    def __post_init__(self) -> None:
        for name in ("on", "off"):
            if number(getattr(self, name), name) < 1:
                raise ChaincastError("the mean length must be one slot or more.", (name,))


@dataclass(frozen=True, slots=True)
class Flow:
    """``rate`` packets per slot from ``source``, through ``service``, to the nodes in ``to``.

    Without ``cast``, one destination means unicast and several mean multicast. ``weight`` is the
    flow's claim under admission control, and ``deadline`` is a delay in slots. Where not all
    fits, ``assign`` serves a higher ``priority`` first.
    """

    name: str
    source: str
    to: Sequence[str] = ()
    rate: float = 1.0
    service: str | None = None
    cast: str | None = None
    arrivals: str | OnOff = "poisson"
    weight: float = 1.0
    deadline: float | None = None
    priority: int = 0

    def __post_init__(self) -> None:
        assign(self, "name", as_name(self.name, "name"))
        assign(self, "source", as_name(self.source, "from"))
        assign(self, "to", as_names(self.to, "to"))
        assign(self, "rate", number(self.rate, "rate"))
        assign(self, "weight", number(self.weight, "weight", positive=True))
        assign(self, "priority", integer(self.priority, "priority"))
        if self.service is not None:
            assign(self, "service", as_name(self.service, "service"))
        if self.deadline is not None:
            assign(self, "deadline", number(self.deadline, "deadline"))
        if self.arrivals != "poisson" and not isinstance(self.arrivals, OnOff):
            kind = choice("arrival process", self.arrivals, ARRIVALS, "arrivals")
            assign(self, "arrivals", OnOff() if kind == "onoff" else kind)
        if self.cast is None:
            assign(self, "cast", "multicast" if len(self.to) > 1 else "unicast")
        else:
            choice("cast", self.cast, CASTS, "cast")
        self._check_destinations()

    def _check_destinations(self) -> None:
        if self.cast == "broadcast":
            fault = "a broadcast goes to every node. Remove 'to'." if self.to else None
        elif not self.to:
            fault = "the flow has no destination. Give 'to', or 'cast: broadcast'."
        elif self.cast == "unicast" and len(self.to) > 1:
            fault = "a unicast flow has one destination. Use 'cast: multicast' or 'cast: anycast'."
        else:
            fault = None
        if fault:
            raise ChaincastError(fault, ("to",))
