"""Why each module is needed. One for which there is no reason is dropped."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.engine.pricing import Pricer, Tariff
from chaincast.planning.purchase.cuts import Cut
from chaincast.planning.purchase.inspector import Inspector
from chaincast.planning.purchase.search.buyer import Best


class Reason(NamedTuple):
    """What no longer fits with one module fewer. If all is empty, the plain traffic."""

    failure: str | None = None
    sample: str | None = None
    deadlines: tuple[str, ...] = ()
    """If it would fit but for deadlines, the flows that have those."""


class Justifier:
    def __init__(self, inspector: Inspector) -> None:
        self._inspector, self._market, self._duties = inspector, inspector.market, inspector.duties

    def justify(self, best: Best) -> tuple[Best, dict[int, Reason]]:
        """The reasons, by offer. Some are missing if the inspector's time runs out."""
        market, reasons = self._market, {}
        self._inspector.recall(best.routes)
        try:
            for offer in np.argsort(-market.cost, kind="stable").tolist():
                while best.counts[offer] and offer not in reasons:
                    fewer = best.counts - np.eye(1, len(market.cost), offer)[0]
                    if cut := self._plainest_cut(fewer):
                        reasons[offer] = self._reason(cut, fewer)
                    else:
                        best = Best(fewer, market.price(fewer), list(self._inspector.routes))
        except OutOfTimeError:
            pass
        return best, reasons

    def _plainest_cut(self, counts: Floats) -> Cut | None:
        """No failure is blamed for what the intact network needs."""
        inspector, samples = self._inspector, len(self._duties.labels)
        known = inspector.known.failed(self._market.added(counts))
        first = min(known, key=lambda cut: (not cut.proved, cut.duty), default=None)
        if first and first.duty < samples:
            return first
        intact = next(inspector.cuts(counts, range(samples)), None)
        return intact or first or next(inspector.cuts(counts), None)

    def _reason(self, cut: Cut, counts: Floats) -> Reason:
        state = self._duties.state(cut.duty)
        reason = Reason(state.outage.name if state.outage else None, self._duties.label(cut.duty))
        limits = state.pricer.limits
        if limits is None or self._duties.fixed or any(self._untimed.cuts(counts, [cut.duty])):
            return reason
        tariff = Tariff(np.where(state.usable > 0, cut.weight[self._market.part_of], np.inf))
        timed, free = (
            each.quote(tariff).lower for each in (state.pricer, Pricer(state.pricer.network))
        )
        bound = np.isfinite(limits) & (self._duties.rates(cut.duty) > 0)
        dearer = bound & (timed > free * (1 + 1e-9))
        flows = self._duties.network.scenario.flows
        blamed = np.flatnonzero(dearer if dearer.any() else bound).tolist()
        return reason._replace(deadlines=tuple(flows[flow].name for flow in blamed))

    @cached_property
    def _untimed(self) -> Inspector:
        inspector = Inspector(self._market, self._duties.without_deadlines())
        inspector.until = self._inspector.until
        return inspector
