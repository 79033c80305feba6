"""The controller's answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from chaincast.model.route import Route


@dataclass(frozen=True, slots=True)
class Decision(Route):
    """A route for ``packets`` packets. It has no steps if all were ``rejected``."""

    packets: int
    rejected: int
    booked: bool
    slot: int

    def to_dict(self) -> dict[str, Any]:
        return Route.to_dict(self) | {
            "sites": [{"function": function, "node": node} for function, node in self.sites],
            "copies": [{"node": node, "stage": stage} for node, stage in self.copies],
            "packets": self.packets,
            "rejected": self.rejected,
            "booked": self.booked,
            "slot": self.slot,
        }

    def __str__(self) -> str:
        return Route.__str__(self) if self.packets else "(rejected)"
