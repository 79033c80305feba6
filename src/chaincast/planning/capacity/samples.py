"""The samples of a trace, as a plan lists them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from chaincast.compiled.arrays import Floats
from chaincast.display import finite

if TYPE_CHECKING:
    from chaincast.planning.capacity.plan import Plan


class Sample(NamedTuple):
    """One sample of a trace, which starts in ``slot``."""

    label: str
    slot: int
    factor: float
    upper_bound: float

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {
            key: finite(getattr(self, key)) for key in ("factor", "upper_bound")
        }


def offered_rates(plan: Plan) -> Floats:
    """The rates that the factor multiplies: the flows' own, or those of a trace's worst sample."""
    return plan.scenario.rates_at(plan.worst_sample.slot if plan.worst_sample else 0)
