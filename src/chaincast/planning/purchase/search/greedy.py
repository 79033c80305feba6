"""Quick ways to a purchase that fits, and to a cheaper one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.purchase.cuts import Cut
from chaincast.planning.purchase.inspector import Inspector
from chaincast.planning.purchase.market import Market


def cover(market: Market, capacity: Floats, most: Floats) -> Floats:
    """Modules that give each part that capacity, as far as ``most`` allows."""
    counts, lack = np.zeros(len(most)), capacity - market.present
    for part in np.flatnonzero(lack > 0).tolist():
        offers, left = market.offers_at(part), lack[part]
        size, cost = market.size[offers], market.cost[offers]
        while left > 0 and (room := most[offers] - counts[offers]).any():
            best = np.argmin(np.where(room > 0, cost / np.minimum(size / left, 1.0), np.inf))
            taken = np.clip(left // size[best], 1, room[best])
            counts[offers[best]] += taken
            left -= taken * size[best]
    return counts


def refute(inspector: Inspector, counts: Floats) -> Cut | None:
    """A cut that the purchase fails. None if it fits."""
    known = inspector.known.failed(inspector.market.added(counts))
    return known[0] if known else next(inspector.cuts(counts), None)


def complete(inspector: Inspector, counts: Floats, most: Floats) -> Floats | None:
    """Add what mends the failed cuts most for its price, until the purchase fits."""
    market, counts = inspector.market, counts.copy()
    while True:
        added = market.added(counts)
        cuts = inspector.known.failed(added)[-200:] or list(inspector.cuts(counts))
        if not cuts:
            return counts
        weights = np.array([cut.weight for cut in cuts])
        lack = np.maximum(np.array([cut.need for cut in cuts]) - weights @ added, 1e-300)
        shares = weights[:, market.part] * market.size / lack[:, None] * (counts < most)
        cost = market.cost + market.setup[market.part] * (added[market.part] == 0)
        gain = np.minimum(shares, 1.0).sum(axis=0)
        if not gain.any():
            return None
        best = int(np.argmax(gain / (cost + 1e-9 * cost.max() + 1e-200)))
        counts[best] = min(counts[best] + max(1, 0.5 // shares[:, best].max()), most[best])


def trim(inspector: Inspector, counts: Floats) -> Iterator[Floats]:
    """Ever cheaper purchases that fit, until no module can be dropped. ``counts`` fitted last."""
    market = inspector.market
    counts = _without_idle(market, counts, inspector.needed())
    yield counts
    for offer in np.argsort(-market.cost, kind="stable").tolist():
        step = 1.0
        while counts[offer] and step >= 1:
            fewer = counts.copy()
            fewer[offer] -= min(step, counts[offer])
            if refute(inspector, fewer):
                step //= 2
            else:
                counts, step = fewer, 2 * step
                yield counts


def _without_idle(market: Market, counts: Floats, needed: Floats) -> Floats:
    counts, spare = counts.copy(), market.present + market.added(counts) - needed
    opened = (needed > 0) & (market.present == 0)
    for offer in np.argsort(-market.cost / market.size, kind="stable").tolist():
        part = market.part[offer]
        idle = np.clip(spare[part] // market.size[offer], 0, counts[offer])
        idle -= bool(idle and opened[part] and idle == counts[market.offers_at(part)].sum())
        counts[offer] -= idle
        spare[part] -= idle * market.size[offer]
    return counts
