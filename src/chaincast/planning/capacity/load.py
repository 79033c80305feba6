"""Load: rates as a share of a scenario's capacity."""

from __future__ import annotations

import math
from typing import NamedTuple

from chaincast.display import figure
from chaincast.errors import ChaincastError, number
from chaincast.model.scenario import Scenario
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.planner import capacity


class Scale(NamedTuple):
    multiplier: float
    notes: list[str]
    """One, if a load rests on a factor that is not exact."""
    plan: Plan | None = None
    """The plan of which a load is a share."""


def resolve_scale(scenario: Scenario, load: float | None, scale: float | None) -> Scale:
    if load is None:
        return Scale(1.0 if scale is None else number(scale, "scale"), [])
    if scale is not None:
        raise ChaincastError("give either load (a share of capacity) or scale (a multiplier).")
    load, plan = number(load, "load"), capacity(scenario)
    factor, notes = usable_factor(plan)
    return Scale(load * factor, notes, plan)


def usable_factor(plan: Plan) -> tuple[float, list[str]]:
    if not 0 < plan.factor < math.inf:
        raise ChaincastError(
            f"a load is a share of the capacity factor, which is {figure(plan.factor)} here. "
            "'chaincast capacity' says why. To simulate, use scale."
        )
    bracket = (
        f"Loads refer to a capacity factor of {figure(plan.factor, 6)}. "
        f"The true one may be up to {figure(plan.upper_bound, 6)}."
    )
    return plan.factor, [] if plan.exact else [bracket]
