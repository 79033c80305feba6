"""The answer of ``expand``."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chaincast.display import Block, Result, finite
from chaincast.model.outage import Outage, notes_on
from chaincast.model.resource import Resource
from chaincast.model.scenario import Scenario
from chaincast.planning.engine.generation import EXACT
from chaincast.planning.purchase import wording
from chaincast.planning.purchase.duties import Duties
from chaincast.planning.purchase.market import Market
from chaincast.planning.purchase.reasons import Reason
from chaincast.planning.purchase.search.buyer import Best


@dataclass(frozen=True, slots=True)
class Purchase:
    """``count`` modules of one ``size``, at a link or a site."""

    resource: Resource
    """It stands for the whole link, or the site, as it is today."""
    module: int
    """The position in the ``upgrades`` there."""
    name: str | None
    size: float
    count: int
    price: float
    """For all of them, and the ``setup``."""
    setup: float
    """That of the link or the site, in its first purchase."""
    reason: Reason | None
    """None if time ran out before it was checked."""

    @property
    def why(self) -> str:
        return wording.why(self.reason)

    def to_dict(self) -> dict[str, Any]:
        place = self.resource.to_dict()
        own = ("module", "name", "size", "count", "price", "setup", "why")
        reason = self.reason and self.reason._asdict() | {"deadlines": list(self.reason.deadlines)}
        return (
            {key: place[key] for key in ("kind", "from", "to", "link", "node") if key in place}
            | {key: getattr(self, key) for key in own}
            | {"reason": reason}
        )


class Unprotected(NamedTuple):
    """A flow that no purchase lets survive a failure."""

    flow: str
    failure: Outage

    def to_dict(self) -> dict[str, Any]:
        place = {key: x for key, x in self.failure.to_dict().items() if key != "capacity"}
        return {"flow": self.flow, "failure": self.failure.name} | place


class Expansion(Result):
    """What to buy. No purchase that meets the goal costs under ``lower_bound``.

    ``exact`` says that the ``price`` meets that bound, to seven digits. ``scenario`` is the
    upgraded one, at the rates first given.
    """

    def __init__(
        self,
        market: Market,
        duties: Duties,
        best: Best,
        bound: float,
        reasons: Mapping[int, Reason],
        scenario: Scenario,
        interrupted: bool,
    ) -> None:
        self._goal, self._assumed, self._interrupted = duties.goal, market.assumed, interrupted
        self.growth, self.ceiling, self.survive, self.failure_ceiling = duties.goal[:4]
        self.deadlines, self.policy = duties.goal.deadlines, duties.goal.policy
        self.scenario, self.price = scenario, best.price
        self.exact = bool(best.price <= bound * (1 + 2 * EXACT))
        self.lower_bound = self.price if self.exact else float(bound)
        self.purchases = list(_purchases(market, best, reasons))
        flows = duties.network.scenario.flows
        self.unprotected = [
            Unprotected(flows[flow].name, state.outage)
            for state in duties.states
            if state.outage
            for flow in np.flatnonzero(state.stranded).tolist()
        ]
        own = wording.notes(self, market.assumed, market.scenario)
        self.notes = (*scenario.notes, *own, *notes_on(scenario, set(self.survive)))

    @property
    def gap(self) -> float:
        """The most by which the price may be above the least, as a share of that."""
        return (
            0.0 if self.exact else self.price / self.lower_bound - 1 if self.lower_bound else np.inf
        )

    def rows(self) -> list[dict[str, Any]]:
        """The purchase order, in the scenario's own units."""
        return wording.order(self)

    def to_dict(self) -> dict[str, Any]:
        return {
            **self._goal._asdict(),
            "survive": list(self.survive),
            "price": self.price,
            "lower_bound": self.lower_bound,
            "exact": self.exact,
            "gap": finite(self.gap),
            "purchases": [purchase.to_dict() for purchase in self.purchases],
            "unprotected": [pair.to_dict() for pair in self.unprotected],
            "notes": list(self.notes),
        }

    def _blocks(self) -> Iterator[Block]:
        return wording.describe(self, self._assumed, self._interrupted)


def _purchases(market: Market, best: Best, reasons: Mapping[int, Reason]) -> Iterator[Purchase]:
    last = None
    for offer in np.flatnonzero(best.counts).tolist():
        part, count, position = market.part[offer], int(best.counts[offer]), market.position[offer]
        module = market.modules(market.parts[part])[position]
        setup, last = 0.0 if part == last else float(market.setup[part]), part
        yield Purchase(
            *(market.parts[part], position, module.name, module.size, count),
            *(count * module.price + setup, setup, reasons.get(offer)),
        )
