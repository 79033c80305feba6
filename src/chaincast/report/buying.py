"""What a study prices: its goal, the same under today's routing, and other amounts of growth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from chaincast.display import finite
from chaincast.errors import ChaincastError
from chaincast.model.policy import TODAYS_POLICY
from chaincast.model.scenario import Scenario
from chaincast.planning.purchase.duties import Goal
from chaincast.planning.purchase.expander import GAP, SECONDS, Expander
from chaincast.planning.purchase.expansion import Expansion
from chaincast.planning.purchase.obstacles import TooLateError
from chaincast.planning.purchase.search.buyer import Aim

_OF_GOAL, _OF_STEP = Aim(GAP, 2e9, 1.5e10), Aim(2 * GAP, 3e8, 1.5e9)
"""Limits in work, so that a study repeats exactly. The clock stops only a very large one."""
_MOST_STEPS = 8


class Priced(NamedTuple):
    """A purchase, or what stands in its way."""

    expansion: Expansion | None
    obstacle: str = ""
    waived: tuple[str, ...] = ()
    """The flows whose deadlines were left aside, as no purchase meets them."""
    lasts: float = math.nan
    """The growth up to which it meets the goal."""


@dataclass(frozen=True)
class Buying:
    goal: Goal
    best: Priced
    today: Priced
    steps: list[Priced]
    """Ever dearer purchases that last ever longer, each from the network as it is."""
    end: str
    """Why there is no further step, if nothing for sale is enough."""

    def to_dict(self) -> dict[str, Any]:
        def data(priced: Priced) -> dict[str, Any]:
            found = priced.expansion.to_dict() if priced.expansion else {"price": None}
            own = {"obstacle": priced.obstacle or None, "waived": list(priced.waived)}
            return found | own | {"lasts_until": finite(priced.lasts)}

        return {
            "expansion": data(self.best),
            "expansion_today": data(self.today),
            "price_by_growth": list(map(data, self.steps)),
        }


def price(scenario: Scenario, goal: Goal, affordable: int) -> Buying:
    """``affordable`` is about how many plans of this size may be solved for the steps."""
    best = _priced(scenario, goal, _OF_GOAL, SECONDS)
    today = _priced(scenario, goal._replace(policy=TODAYS_POLICY), _OF_GOAL, SECONDS)
    count = min(_MOST_STEPS, affordable // (100 if goal.survive else 20))
    found, growth, end = [best] if best.expansion else [], min(1.0, goal.growth), ""
    last = max(2.0, 1.5 * goal.growth)
    for left in range(count, 0, -1):
        known = best.expansion and goal.growth <= growth <= best.lasts
        step = (
            best
            if known
            else _priced(scenario, goal._replace(growth=growth), _OF_STEP, SECONDS / 6)
        )
        if step.expansion is None:
            end = f"At {growth:.3g} times the traffic, {step.obstacle}"
            break
        found.append(step)
        last = last if step.expansion.price else max(last, 1.5 * step.lasts)
        if step.lasts >= last:
            break
        growth = max(1.002 * step.lasts, growth * (last / growth) ** (1 / max(left - 1, 1)))
    return Buying(goal, best, today, _undominated(found), end)


def _priced(scenario: Scenario, goal: Goal, aim: Aim, seconds: float) -> Priced:
    try:
        expander = Expander(scenario, goal)
        return Priced(expander.expansion(aim, seconds), lasts=expander.lasts_until())
    except TooLateError as error:
        late = set(error.flows)
        flows = [replace(f, deadline=None) if f.name in late else f for f in scenario.flows]
        priced = _priced(replace(scenario, flows=flows), goal, aim, seconds)
        return priced._replace(waived=tuple(error.flows))
    except ChaincastError as error:
        return Priced(None, error.message)


def _undominated(steps: list[Priced]) -> list[Priced]:
    kept: list[Priced] = []
    for step in sorted(
        steps, key=lambda each: (each.expansion and each.expansion.price, -each.lasts)
    ):
        if not kept or step.lasts > kept[-1].lasts * 1.001:
            kept.append(step)
    return kept
