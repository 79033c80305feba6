"""Makes a cut stronger, by using that modules come whole.

A row is over a point: the counts, and then 1 for each setup that is paid.
"""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.integer.program import Row
from chaincast.planning.purchase.cuts import Cut
from chaincast.planning.purchase.market import Market

_MOST_STEPS = 24


def rounded(worth: Floats, need: Floats) -> tuple[Floats, Floats]:
    """Mixed-integer rounding of ``worth @ counts >= need`` (Nemhauser and Wolsey, 1990)."""
    least = np.ceil(need)
    whole, rest = np.floor(worth), np.maximum(need - least + 1, 1e-12)
    return np.minimum(whole + np.minimum((worth - whole) / rest, 1.0), least), least


def plain_row(market: Market, cut: Cut) -> Row:
    """The cut itself, in steps of its largest module."""
    worth = np.minimum(cut.weight[market.part] * market.size, cut.need)
    step = worth.max(initial=0.0) or cut.need
    return Row(np.append(worth / step, np.zeros(len(market.gated))), cut.need / step)


def strongest_row(market: Market, cut: Cut, point: Floats) -> Row:
    """The rounding that cuts deepest at the point, in steps of any module that it holds."""
    offers = len(market.part)
    worth = np.minimum(cut.weight[market.part] * market.size, cut.need)
    used, counts = np.flatnonzero(worth), point[:offers]
    steps = np.unique(np.append(worth[used][counts[used] > 1e-9], worth.max(initial=0.0) or 1.0))
    steps = steps[steps > 1e-4 * steps[-1]][-_MOST_STEPS:, None]
    rows, least = rounded(worth[used] / steps, cut.need / steps)
    depth = (least[:, 0] - rows @ counts[used]) / (np.linalg.norm(rows, axis=1) + 1e-300)
    best, full = int(np.argmax(depth)), np.zeros(len(point))
    full[used] = rows[best]
    return _with_setups(market, Row(full, float(least[best, 0])), point)


def _with_setups(market: Market, row: Row, point: Floats) -> Row:
    """A part meets no more than the whole need, and none of it unless its setup is paid."""
    if len(market.gated):
        offers = len(market.part)
        given = np.bincount(market.part, (row.worth * point)[:offers], len(market.parts))
        swapped = np.flatnonzero(given[market.gated] > row.least * point[offers:] + 1e-9)
        row.worth[:offers][np.isin(market.part, market.gated[swapped])] = 0.0
        row.worth[offers + swapped] = row.least
    return row
