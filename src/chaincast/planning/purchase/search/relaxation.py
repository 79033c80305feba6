"""The integer program over purchases, with the cuts that have been found so far."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.integer.gomory import gomory_cuts
from chaincast.planning.integer.program import Program, Row, Search
from chaincast.planning.purchase.cuts import Cut
from chaincast.planning.purchase.inspector import Inspector
from chaincast.planning.purchase.search.cutsets import Cutsets
from chaincast.planning.purchase.search.rounding import plain_row, strongest_row

_DEEP = 1e-3
_HAIR = 1e-5
"""The least by which a row must cut a point off for the simplex to heed it."""
_SETS, _DUTIES, _OLD_CUTS = 25, 3, 30
"""The most cuts of each kind that one look takes."""
_GOMORY_ROUNDS, _GOMORY_VARIABLES = 15, 600
_STEPS_OUT = 6
_PIVOTS_PER_BOX, _ROUNDING_WORK = 30, 1e5


class Relaxation:
    def __init__(self, inspector: Inspector, most: Floats, inner: Floats) -> None:
        """``inner`` is a purchase that fits."""
        self._inspector, self._market = inspector, inspector.market
        market, self._offers = self._market, len(most)
        self._cutsets = Cutsets(market, inspector.duties)
        costs = np.append(market.cost, market.setup[market.gated])
        self.program = Program(costs, np.append(most, np.ones(len(market.gated))))
        self.proved = True
        """Whether every row is."""
        self._inner, self._steps = inner + 0.2, 0
        self._search_due = self._search_gap = self._gomory_rounds = self._rounds = 0
        self._sets = _SETS if inspector.small else 2 * _SETS
        self._bounds: list[float] = []
        self._looked = self._rounded = 0.0
        for gate, part in enumerate(market.gated.tolist(), start=self._offers):
            for offer in market.offers_at(part).tolist():
                worth = np.zeros(len(costs))
                worth[offer], worth[gate] = -1.0, most[offer]
                self.program.add(Row(worth, 0.0))

    @property
    def work(self) -> float:
        return self.program.work + self._cutsets.work + self._rounded

    def box(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Bounds on the counts, with those on the setups."""
        market = self._market
        least, most = (np.sign(market.added(each)[market.gated]) for each in (low, high))
        return np.append(low, least), np.append(high, most)

    def refute(self, search: Search) -> bool:
        """Cut the search's whole point off, unless it fits."""
        point = search.point.round()
        counts = point[: self._offers]
        if self._add(self._cutsets.failed(counts, self._sets), point):
            return True
        cuts = self._inspector.known.failed(self._market.added(counts))[-10:]
        cuts = cuts or list(itertools.islice(self._inspector.cuts(counts), _DUTIES))
        if cuts and not self._add([cut for cut in cuts if cut.proved], point):
            self._add_exactly(max(cuts, key=lambda cut: cut.proved), search)
        return bool(cuts)

    def tighten(self, search: Search, proves: bool) -> bool:
        """Look for cuts at a fractional point. False if the search is now to branch on it."""
        root = proves and search.at_root
        self._rounds += 1
        found = self._at_root(search) if root else self._separate(search.point, False)
        if found and (root or self._rounds < 3):
            return True
        # The search goes on alone for about as long as this look took.
        looked = self._inspector.work + self._cutsets.work + self._rounded
        per_box = _PIVOTS_PER_BOX * (self.program.work + 1e5) / (self.program.pivots + 1)
        boxes = (looked - self._looked) / per_box / (1 if self._inspector.small else 3)
        early = proves and search.boxes < 10
        search.go_on(1 if early else int(min(boxes, 2000)))
        self._rounds, self._looked = 0, looked
        return False

    def _at_root(self, search: Search) -> bool:
        bounds = self._bounds
        bounds.append(search.lower_bound)
        stalled = len(bounds) > 25 and bounds[-1] < bounds[-25] * (1 + 1e-3)
        if not stalled and self._separate(search.point, True):
            return True
        self._gomory_rounds += 1
        if self._gomory_rounds > _GOMORY_ROUNDS or len(search.point) > _GOMORY_VARIABLES:
            return False
        return sum(map(self.program.add, gomory_cuts(self.program, 20))) > 0

    def _separate(self, point: Floats, from_inside: bool) -> bool:
        """By ever dearer means, until one finds a cut."""
        counts = point[: self._offers]
        return (
            self._add(self._cutsets.failed(counts, self._sets), point)
            or self._add(self._old_cuts(counts), point)
            or self._search_sets(point)
            or (from_inside and self._step_out(point))
            or self._add(self._tested(counts), point)
        )

    def _old_cuts(self, counts: Floats) -> list[Cut]:
        """None on a small network, where a new test is quicker than rounding them again."""
        if self._inspector.small:
            return []
        return self._inspector.known.tightest(self._market.added(counts), _OLD_CUTS)

    def _search_sets(self, point: Floats) -> bool:
        """Ever more rarely, while it finds nothing."""
        self._search_due -= 1
        if self._search_due > 0:
            return False
        self._cutsets.search(point[: self._offers])
        found = self._add(self._cutsets.failed(point[: self._offers], self._sets), point)
        self._search_gap = self._search_gap // 2 if found else 2 * self._search_gap + 2
        self._search_due = self._search_gap
        return found

    def _step_out(self, point: Floats) -> bool:
        """Halfway to a point that fits, cuts are far better (Ben-Ameur and Neto, 2007)."""
        while self._steps < _STEPS_OUT:
            between = (self._inner + point[: self._offers]) / 2
            if self._add(self._tested(between), point):
                return True
            self._inner, self._steps = between, self._steps + 1
        return False

    def _tested(self, counts: Floats) -> list[Cut]:
        return [
            cut for cut in itertools.islice(self._inspector.cuts(counts), _DUTIES) if cut.proved
        ]

    def _add(self, cuts: Iterable[Cut], point: Floats) -> bool:
        added = False
        for cut in cuts:
            self._rounded += _ROUNDING_WORK
            row = strongest_row(self._market, cut, point)
            row = row if row.lack(point) > _DEEP else plain_row(self._market, cut)
            added |= row.lack(point) > _DEEP and self.program.add(row)
        return added

    def _add_exactly(self, cut: Cut, search: Search) -> None:
        """For a cut that is not proved, or that the point only just fails."""
        row, point = plain_row(self._market, cut), search.point
        self.proved &= cut.proved
        if row.lack(point) < _HAIR or not self.program.add(row):
            self.proved = False
            if not self.program.add(Row(row.worth, float(row.worth @ point) + 2 * _HAIR)):
                search.settle(np.inf)
